"""annuitas run"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date as Day
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import ConfigFile, NoReports, PolicyFiles, ValuationDate, date_option

if TYPE_CHECKING:
    from flows.job import Job
    from flows.steps import Outcome


def run(
    config: ConfigFile,
    date: ValuationDate = None,
    first: Annotated[
        Day | None, date_option("--from", "The first month-end of a backfill.")
    ] = None,
    last: Annotated[Day | None, date_option("--to", "Its last month-end.")] = None,
    portfolio: PolicyFiles = None,
    store: Annotated[Path | None, typer.Option(metavar="DIR", help="The store to add to.")] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Run without Prefect.")] = False,
    no_reports: NoReports = False,
) -> None:
    """Value a portfolio, store the results and write the report. Options override CONFIG."""
    if (first or last) and (date or not (first and last and first <= last)):
        raise typer.BadParameter(
            "Give --from and a later --to, and no --date.", param_hint="--from"
        )

    from flows.job import plan
    from flows.progress import notice
    from flows.summary import as_text
    from schemas.config.load import load_config
    from valuation import grid
    from valuation.errors import InputError

    days = grid.month_ends(first, last) if first and last else [date]
    jobs = [plan(load_config(config, day, portfolio or (), store)) for day in days]
    for job in jobs:
        job.require_files()
    if len(jobs) > 1 and jobs[0].portfolio == jobs[1].portfolio:
        notice("The portfolio's path has no {date} with the month, so each month values one file.")

    with _runner(direct) as value:
        for done, job in enumerate(jobs):
            try:
                outcome = value(job, not no_reports)
            except InputError as error:
                if done:
                    error.add_note(f"Earlier months are stored. Go on with --from {days[done]}.")
                raise
            notice(*outcome.notices)
            typer.echo(as_text(outcome))


@contextmanager
def _runner(direct: bool) -> Iterator[Callable[["Job", bool], "Outcome"]]:
    if direct:
        from flows.steps import run_steps

        yield run_steps
    else:
        from flows.prefect_server import prefect_server
        from flows.valuation_flow import run_as_flow

        with prefect_server():
            yield run_as_flow
