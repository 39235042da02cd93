"""annuitas run and annuitas simulate"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date as Day
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from annuitas.flows.cli.options import (
    ConfigFile,
    Format,
    NoReports,
    PolicyFiles,
    Seed,
    ValuationDate,
    date_option,
    emit,
    given,
)
from annuitas.valuation.errors import InputError

if TYPE_CHECKING:
    from annuitas.flows.run.job import Job
    from annuitas.flows.run.steps import Outcome

StoreToAddTo = Annotated[Path | None, typer.Option(metavar="DIR", help="The store to add to.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run without Prefect.")]
BatchSize = Annotated[
    int | None, typer.Option(min=1, metavar="ROWS", help="About how many rows a batch has.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Run the batches on a local Dask cluster.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run them on this Dask scheduler's cluster.")
]


def run(
    config: ConfigFile,
    date: ValuationDate = None,
    first: Annotated[
        Day | None, date_option("--from", "The first month-end of a backfill.")
    ] = None,
    last: Annotated[Day | None, date_option("--to", "Its last month-end.")] = None,
    portfolio: PolicyFiles = None,
    store: StoreToAddTo = None,
    direct: Direct = False,
    no_reports: NoReports = False,
    batch_size: BatchSize = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Value a portfolio, store the results and write the report. Options override CONFIG."""
    days: Sequence[Day | None] = [date]
    if first or last:
        if date or not (first and last and first <= last):
            raise typer.BadParameter(
                "Give --from and a later --to, and no --date.", param_hint="--from"
            )
        from annuitas.valuation import grid

        days = grid.month_ends(first, last)
    overrides = {"batches": _batches(batch_size, workers, scheduler, direct)}
    _value(config, days, portfolio, store, overrides, direct, not no_reports)


def simulate(
    config: ConfigFile,
    paths: Annotated[int | None, typer.Option(min=1, help="How many paths (1000).")] = None,
    seed: Seed = None,
    quantile: Annotated[
        list[float] | None,
        typer.Option(metavar="P", help="A further quantile, such as 0.9. Repeat it for several."),
    ] = None,
    volatility: Annotated[
        float | None, typer.Option(min=0, help="A factor on the fitted σ (1).")
    ] = None,
    date: ValuationDate = None,
    portfolio: PolicyFiles = None,
    store: StoreToAddTo = None,
    direct: Direct = False,
    no_reports: NoReports = False,
    batch_size: BatchSize = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Make a run that also values the book on random paths of its Lee-Carter mortality."""
    overrides = {
        "batches": _batches(batch_size, workers, scheduler, direct),
        "simulation": given(paths=paths, seed=seed, quantiles=quantile, volatility=volatility),
    }
    _value(config, [date], portfolio, store, overrides, direct, not no_reports)


def _batches(
    size: int | None, workers: int | None, scheduler: str | None, direct: bool
) -> dict[str, Any]:
    if sum(map(bool, (workers, scheduler, direct))) > 1:
        raise typer.BadParameter("Give only one of --workers, --scheduler and --direct.")
    cluster = {"workers": workers, "scheduler": scheduler} if workers or scheduler or direct else {}
    return given(size=size) | cluster


def _value(
    config: Path,
    days: Sequence[Day | None],
    portfolio: list[Path] | None,
    store: Path | None,
    overrides: dict[str, dict[str, Any]],
    direct: bool,
    with_reports: bool,
) -> None:
    from annuitas.flows.progress import notice
    from annuitas.flows.run.job import plan
    from annuitas.flows.run.summary import as_text
    from annuitas.schemas.config.load import load_config

    jobs = [plan(load_config(config, day, portfolio or (), store, overrides)) for day in days]
    for job in jobs:
        job.require_files()
    if len(jobs) > 1 and jobs[0].portfolio == jobs[1].portfolio:
        notice("The portfolio's path has no {date} with the month, so each month values one file.")

    with _runner(direct) as value:
        for done, job in enumerate(jobs):
            try:
                outcome = value(job, with_reports)
            except InputError as error:
                if done:
                    error.add_note(f"Earlier months are stored. Go on with --from {days[done]}.")
                raise
            notice(*outcome.notices)
            typer.echo(as_text(outcome))
            if job.config.simulation:
                typer.echo()
                emit(
                    outcome.run.read("simulated_quantiles"),
                    Format.TABLE,
                    None,
                    blank="too few paths",
                )


@contextmanager
def _runner(direct: bool) -> Iterator[Callable[["Job", bool], "Outcome"]]:
    if direct:
        from annuitas.flows.run.steps import run_steps

        yield run_steps
    else:
        from annuitas.flows.prefect.server import prefect_server

        with prefect_server(
            meanwhile=lambda: import_module("annuitas.flows.prefect.valuation_flow")
        ):
            from annuitas.flows.prefect.valuation_flow import run_as_flow

            yield run_as_flow
