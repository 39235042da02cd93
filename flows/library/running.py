"""Making a run, and checking its inputs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

from annuitas.flows.library.arguments import DateLike, PathLike, require
from annuitas.flows.progress import notice
from annuitas.flows.run.checking import Findings, check_inputs
from annuitas.flows.run.job import Job, plan, require_book
from annuitas.flows.run.outcome import Run
from annuitas.flows.run.steps import run_steps
from annuitas.flows.run.summary import held_message
from annuitas.reports.layout.rendering import PangoMissing, load_weasyprint
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.model import Config, Overrides
from annuitas.valuation.engine.tables import load_kernel
from annuitas.valuation.errors import InputError
from annuitas.valuation.grid import as_date

PolicyPaths = PathLike | Sequence[PathLike] | None


def run(
    config: PathLike,
    valuation_date: DateLike | None = None,
    *,
    portfolio: PolicyPaths = None,
    store: PathLike | None = None,
    reports: bool = True,
    prefect: bool = False,
    simulation: Mapping[str, Any] | None = None,
    batches: Mapping[str, Any] | None = None,
) -> Run:
    """Value a portfolio, store the results and write the reports, as `annuitas run` does.

    The other arguments override the file. `simulation` and `batches` have keys of those tables.
    """
    tables = {"simulation": simulation, "batches": batches}
    for name, keys in tables.items():
        require(keys, Mapping | None, name, f"a mapping of the keys of [{name}]")
    overrides = {name: dict(keys) for name, keys in tables.items() if keys is not None}
    if not prefect and any(
        overrides.get("batches", {}).get(key) for key in ("workers", "scheduler")
    ):
        raise InputError("A Dask cluster needs prefect=True.")
    (made,) = run_months(
        config, [as_date(valuation_date)], portfolio, store, overrides, reports, prefect
    )
    notice(*[held_message(made)] * bool(made.held_for))
    return made


def run_months(
    config: PathLike,
    days: Sequence[date | None],
    portfolio: PolicyPaths,
    store: PathLike | None,
    overrides: Overrides,
    reports: bool,
    prefect: bool,
) -> Iterator[Run]:
    """A run for each date in turn, once the files of all are there. A held one is the last."""
    if not prefect:
        overrides = overrides | {
            "batches": overrides.get("batches", {}) | {"workers": None, "scheduler": None}
        }
    jobs = [plan(_load(config, day, portfolio, store, overrides)) for day in days]
    for job in jobs:
        job.require_files()
    if len(jobs) > 1 and jobs[0].config.portfolio == jobs[1].config.portfolio:
        notice("The portfolio's path has no {date} with the month, so each month values one file.")
    with _runner(prefect, reports) as value:
        for done, job in enumerate(jobs):
            try:
                made = value(job, reports)
            except InputError as error:
                if done:
                    error.add_note(f"Earlier months are stored. Go on with --from {days[done]}.")
                raise
            notice(*made.notices)
            yield made
            if made.held_for:
                return


def check(
    config: PathLike,
    valuation_date: DateLike | None = None,
    *,
    portfolio: PolicyPaths = None,
    store: PathLike | None = None,
) -> Findings:
    """Validate every input without valuing, as `annuitas check` does."""
    loaded = _load(config, as_date(valuation_date), portfolio, store, {})
    return check_inputs(loaded, require_book(loaded))


def _load(
    config: PathLike,
    day: date | None,
    portfolio: PolicyPaths,
    store: PathLike | None,
    overrides: Overrides,
) -> Config:
    wanted = "a file or a list of files (a run keeps their hashes; `value` takes a frame)"
    require(portfolio, str | Path | list | tuple | None, "portfolio", wanted)
    require(store, str | Path | None, "store", "a folder's path")
    files = [portfolio] if isinstance(portfolio, str | Path) else portfolio or []
    return load_config(
        Path(config), day, list(map(Path, files)), Path(store) if store else None, overrides
    )


@contextmanager
def _runner(prefect: bool, reports: bool) -> Iterator[Callable[[Job, bool], Run]]:
    if not prefect:
        yield run_steps
        return
    from annuitas.flows.prefect.server import prefect_server

    def load() -> None:
        """What the run would otherwise wait for later."""
        import_module("annuitas.flows.prefect.valuation_flow")
        load_kernel()
        if reports:
            import_module("annuitas.reports.publishing")
            with suppress(PangoMissing):
                load_weasyprint()

    with prefect_server(meanwhile=load):
        from annuitas.flows.prefect.valuation_flow import run_as_flow

        yield run_as_flow
