"""annuitas runs, sign-off, diff and experience"""

import getpass
from datetime import UTC, date, datetime
from typing import Annotated

import typer

from annuitas.flows.cli.options import (
    RUN_HELP,
    Format,
    OutputFile,
    OutputFormat,
    StoreFolder,
    choose_format,
    date_option,
    emit,
    open_store,
)
from annuitas.valuation.errors import InputError

RunName = Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)]


def runs(store: StoreFolder, format: OutputFormat = None, output: OutputFile = None) -> None:
    """List the store's runs."""
    chosen = choose_format(format, output)

    from annuitas.flows.progress import notice
    from annuitas.schemas.store.series import broken_links, run_list

    opened = open_store(store, output)
    emit(run_list(opened), chosen, output, blank="")
    notice(*broken_links(opened))


def sign_off(
    run: RunName,
    store: StoreFolder,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who signs. By default your login name.")
    ] = None,
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Kept with the sign-off.")
    ] = None,
) -> None:
    """Make a run its date's current one, which a later rerun does not displace."""
    name = (getpass.getuser() if by is None else by).strip()
    if not name:
        raise typer.BadParameter("It needs a name.", param_hint="--by")

    from annuitas.flows.progress import notice
    from annuitas.schemas.store.catalogue import refresh_catalogue
    from annuitas.schemas.store.integrity import require_intact
    from annuitas.schemas.store.series import broken_links

    opened, now = open_store(store), datetime.now(UTC)
    found = opened.find(run)
    require_intact(found)
    opened.sign_off(found, name, now, note)
    typer.echo(
        f"{found.id} is the current run at {found.valuation_date}, "
        f"signed off by {name} at {now:%Y-%m-%d %H:%M:%S} UTC."
    )
    notice(*refresh_catalogue(opened), *broken_links(opened))


def diff(
    before: RunName,
    after: RunName,
    store: StoreFolder,
    top: Annotated[int, typer.Option(min=0, help="How many policies to list.")] = 10,
    format: OutputFormat = None,
    output: OutputFile = None,
) -> None:
    """Show what differs between two runs: inputs, assumptions, results and policies."""
    chosen = choose_format(format, output)

    from annuitas.reports.run_difference import SECTIONS, for_screen, run_difference

    opened = open_store(store, output)
    first, second = opened.find(before), opened.find(after)
    table = run_difference(first, second, top)
    if chosen != Format.TABLE or output:
        emit(table, chosen, output)
        return
    typer.echo(f"Before  {first.id}\nAfter   {second.id}")
    for section, heading in SECTIONS.items():
        rows = for_screen(table, section)
        typer.echo(f"\n{heading}" + (": no difference" if rows.is_empty() else "\n"))
        if len(rows):
            emit(rows, chosen, None, blank="none")


def experience(
    store: StoreFolder,
    first: Annotated[
        date | None, date_option("--from", "The opening date. By default the first.")
    ] = None,
    last: Annotated[
        date | None, date_option("--to", "The closing date. By default the last.")
    ] = None,
    band: Annotated[int, typer.Option(min=1, max=150, help="Years of age in a band.")] = 5,
    confidence: Annotated[float, typer.Option(min=0.5, max=0.9999)] = 0.95,
    format: OutputFormat = None,
    output: OutputFile = None,
) -> None:
    """Compare actual with expected deaths over a span of stored runs, by sex and age."""
    chosen = choose_format(format, output)

    import polars as pl

    from annuitas.flows.progress import describe, notice
    from annuitas.schemas.store.series import periods
    from annuitas.valuation.analysis_of_change.actual_expected import actual_to_expected

    opened = open_store(store, output)
    chain, gaps = periods(opened, first or date.min, last or date.max)
    if not chain:
        raise InputError(
            "No stored run closes a period within that span. Deaths are observed between two "
            "runs; 'annuitas runs' shows which run opens from which."
        )
    describe([("Period", f"{chain[0][0]} to {chain[-1][1].valuation_date}")])
    notice(*gaps)
    deaths = pl.concat(run.read("experience") for _, run in chain)
    emit(actual_to_expected(deaths, band, confidence), chosen, output, 2)
