"""annuitas run and annuitas report"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import ConfigFile, StoreFolder, ValuationDate

if TYPE_CHECKING:
    from flows.steps import Job, Outcome

SOLVENCY = ("risk_margin", "technical_provisions", "scr_life", "scr", "solvency_ratio_percent")


def run(
    config: ConfigFile,
    date: ValuationDate = None,
    portfolio: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The policy file to value.")
    ] = None,
    store: Annotated[Path | None, typer.Option(metavar="DIR", help="The store to add to.")] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Run without Prefect.")] = False,
    no_reports: Annotated[bool, typer.Option("--no-reports", help="Write no report.")] = False,
) -> None:
    """Value a portfolio, store the results and write the report. Options override CONFIG."""
    from flows.progress import notice
    from flows.steps import directly, plan, run_steps
    from schemas.config.load import load_config

    job = plan(load_config(config, date, portfolio, store))
    if direct:
        outcome = run_steps(job, not no_reports, directly)
    else:
        from flows.valuation_flow import run_with_prefect

        outcome = run_with_prefect(job, not no_reports)
    notice(*outcome.notices)
    typer.echo(_summary(job, outcome))


def _summary(job: "Job", outcome: "Outcome") -> str:
    from reports.formats import amount, loading_title, measure_title
    from schemas.wording import counted

    totals = outcome.totals
    figures = [
        ("Best estimate", totals["best_estimate"]),
        *((loading_title(b.name), totals[f"{b.name}_loading"]) for b in job.config.bases[1:]),
        ("Prudent reserve", totals["prudent_reserve"]),
        ("Unisex best estimate", totals["best_estimate_unisex"]),
        ("Gender-mix gap", totals["gender_mix_gap"]),
        *((measure_title(name), totals[name]) for name in SOLVENCY if name in totals),
    ]
    width = max(len(title) for title, _ in figures)
    policies = counted(outcome.policy_count, "policy", "policies")
    return "\n".join(
        [
            f"\n{policies} valued at {job.valuation_date}, in {job.config.currency}\n",
            *(f"  {title:<{width}}{amount(value, minus='-'):>22}" for title, value in figures),
            f"\nRun     {outcome.run.folder.name}",
            f"Store   {job.store.root}",
            *(f"Report  {path}" for path in outcome.reports),
        ]
    )


def report(
    store: StoreFolder,
    run: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="By default the run that was made last.")
    ] = None,
) -> None:
    """Write a stored run's report and templates."""
    from flows.progress import shown
    from reports.valuation_report import write_reports
    from schemas.store.folder import Store
    from valuation.errors import InputError

    with shown("Writing the reports"):
        paths, shortfalls = write_reports(Store(store).find(run))
    typer.echo("\n".join(map(str, paths)))
    if shortfalls:
        raise InputError(" ".join(shortfalls))
