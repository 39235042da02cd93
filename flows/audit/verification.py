"""A store's runs checked one after the other."""

from collections.abc import Iterator

from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.integrity import link_faults, report_faults, run_faults
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.errors import InputError


def check_store(
    store: StoreFolder, name: str | None, recompute: bool
) -> Iterator[tuple[str, str, list[str]]]:
    """A subject, a verdict and faults: for each run, and then for what ties the runs together."""
    # A folder that has lost its manifest is no longer listed as a run, yet the views read it.
    folders = [StoredRun(path) for path in sorted(store.root.glob("runs/*")) if path.is_dir()]
    for run in [store.find(name)] if name else folders or store.runs():
        faults, verdict = run_faults(run), "intact"
        if run.is_pruned:
            verdict = "intact; pruned" + ", so not recomputed" * recompute
        elif recompute and not faults:
            words, faults = _recomputed(store, run)
            verdict = f"intact, and {words}"
        faults += report_faults(run)
        yield run.id, "FAILED" if faults else verdict, faults
    if faults := link_faults(store):
        yield "Sign-offs and predecessors", "FAILED", faults


def _recomputed(store: StoreFolder, run: StoredRun) -> tuple[str, list[str]]:
    from annuitas.flows.audit.recompute import recompute

    try:
        return recompute(store, run)
    except InputError as error:
        return "", [f"{run.id} cannot be recomputed. {error}"]
