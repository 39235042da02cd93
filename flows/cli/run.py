"""annuitas run and annuitas simulate"""

from collections.abc import Sequence
from datetime import date as Day
from pathlib import Path
from typing import Annotated, Any

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, emit
from annuitas.flows.cli.start_up import start_up
from annuitas.valuation.errors import InputError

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
    config: options.ConfigFile,
    date: options.ValuationDate = None,
    first: Annotated[
        Day | None, options.date_option("--from", "The first month-end of a backfill.")
    ] = None,
    last: Annotated[Day | None, options.date_option("--to", "Its last month-end.")] = None,
    portfolio: options.PolicyFiles = None,
    store: StoreToAddTo = None,
    direct: Direct = False,
    no_reports: options.NoReports = False,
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
    config: options.ConfigFile,
    paths: Annotated[int | None, typer.Option(min=1, help="How many paths (1000).")] = None,
    seed: options.Seed = None,
    quantile: Annotated[
        list[float] | None,
        typer.Option(metavar="P", help="A further quantile, such as 0.9. Repeat it for several."),
    ] = None,
    volatility: Annotated[
        float | None, typer.Option(min=0, help="A factor on the fitted σ (1).")
    ] = None,
    date: options.ValuationDate = None,
    portfolio: options.PolicyFiles = None,
    store: StoreToAddTo = None,
    direct: Direct = False,
    no_reports: options.NoReports = False,
    batch_size: BatchSize = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Make a run that also values the book on random paths of its Lee-Carter mortality."""
    overrides = {
        "batches": _batches(batch_size, workers, scheduler, direct),
        "simulation": options.given(
            paths=paths, seed=seed, quantiles=quantile, volatility=volatility
        ),
    }
    _value(config, [date], portfolio, store, overrides, direct, not no_reports)


def _batches(
    size: int | None, workers: int | None, scheduler: str | None, direct: bool
) -> dict[str, Any]:
    if sum(map(bool, (workers, scheduler, direct))) > 1:
        raise typer.BadParameter("Give only one of --workers, --scheduler and --direct.")
    cluster = {"workers": workers, "scheduler": scheduler} if workers or scheduler else {}
    return options.given(size=size) | cluster


def _value(
    config: Path,
    days: Sequence[Day | None],
    portfolio: list[Path] | None,
    store: Path | None,
    overrides: dict[str, dict[str, Any]],
    direct: bool,
    with_reports: bool,
) -> None:
    start_up(with_prefect=not direct)
    from annuitas.flows.library.running import run_months
    from annuitas.flows.run.summary import as_text, held_message

    for made in run_months(config, days, portfolio, store, overrides, with_reports, not direct):
        typer.echo(as_text(made))
        if len(quantiles := made.read("simulated_quantiles")):
            typer.echo()
            emit(quantiles, Format.TABLE, None, blank="too few paths")
    if made.held_for:
        later = " Later months are not valued." * (
            made.valuation_date != (days[-1] or made.valuation_date)
        )
        raise InputError(held_message(made) + later)
