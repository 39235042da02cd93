"""A store's runs checked one after the other."""

from collections.abc import Iterator

from annuitas.schemas.store.folder import Store
from annuitas.schemas.store.integrity import link_faults, report_faults, run_faults
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.errors import InputError


def check_store(store: Store, name: str | None, recompute: bool) -> Iterator[tuple[str, list[str]]]:
    """A verdict and the faults, for each run and then for what ties the runs together."""
    # A folder that has lost its manifest is no longer listed as a run, yet the views read it.
    folders = [StoredRun(path) for path in sorted(store.root.glob("runs/*")) if path.is_dir()]
    for run in [store.find(name)] if name else folders or store.runs():
        faults, verdict = run_faults(run), "intact"
        if recompute and not faults:
            faults, verdict = _recomputed(store, run), "intact, and recomputed to the same cents"
        faults += report_faults(run)
        yield f"{run.id}  {'FAILED' if faults else verdict}", faults
    if faults := link_faults(store):
        yield "Sign-offs and predecessors  FAILED", faults


def _recomputed(store: Store, run: StoredRun) -> list[str]:
    from annuitas.flows.audit.recompute import recomputation_faults

    try:
        return recomputation_faults(store, run)
    except InputError as error:
        return [f"{run.id} cannot be recomputed. {error}"]
