"""annuitas runs, sign-off, diff and experience"""

import getpass
from datetime import date
from typing import Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit

RunName = Annotated[str, typer.Argument(metavar="RUN", help=options.RUN_HELP)]


def runs(
    store: options.StoreOption,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """List the store's runs."""
    chosen = choose_format(format, output)

    emit(options.open_store(store, output).runs(), chosen, output, blank="")


def sign_off(
    run: RunName,
    store: options.StoreOption,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who signs. By default your login name.")
    ] = None,
    note: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Kept with the sign-off. A held run needs one."),
    ] = None,
) -> None:
    """Make a run its date's current one, which a later rerun does not displace."""
    name = (getpass.getuser() if by is None else by).strip()
    if not name:
        raise typer.BadParameter("It needs a name.", param_hint="--by")

    opened = options.open_store(store)
    found = opened.folder.find(run)
    now = opened.sign_off(run, name, note)
    typer.echo(
        f"{found.id} is the current run at {found.valuation_date}, "
        f"signed off by {name} at {now:%Y-%m-%d %H:%M:%S} UTC."
    )


def diff(
    before: RunName,
    after: RunName,
    store: options.StoreOption,
    top: Annotated[int, typer.Option(min=0, help="How many policies to list.")] = 10,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Show what differs between two runs: inputs, assumptions, results and policies."""
    chosen = choose_format(format, output)

    from annuitas.reports.run_difference import POLICIES, SECTIONS, for_screen

    opened = options.open_store(store, output)
    first, second = opened.run(before), opened.run(after)
    table = opened.diff(first, second, top)
    if chosen != Format.TABLE or output:
        emit(table, chosen, output)
        return
    typer.echo(f"Before  {first.id}\nAfter   {second.id}")
    for section, heading in SECTIONS.items():
        if section == POLICIES and (first.stored.is_pruned or second.stored.is_pruned):
            continue
        rows = for_screen(table, section)
        typer.echo(f"\n{heading}" + (": no difference" if rows.is_empty() else "\n"))
        if len(rows):
            emit(rows, chosen, None, blank="none")


def experience(
    store: options.StoreOption,
    first: Annotated[
        date | None, options.date_option("--from", "The opening date. By default the first.")
    ] = None,
    last: Annotated[
        date | None, options.date_option("--to", "The closing date. By default the last.")
    ] = None,
    band: Annotated[int, typer.Option(min=1, max=150, help="Years of age in a band.")] = 5,
    confidence: Annotated[float, typer.Option(min=0.5, max=0.9999)] = 0.95,
    by_segment: Annotated[bool, typer.Option("--by-segment", help="Each segment apart.")] = False,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Compare actual with expected deaths over a span of stored runs, by sex and age."""
    chosen = choose_format(format, output)

    table = options.open_store(store, output).experience(
        first, last, band=band, confidence=confidence, by_segment=by_segment
    )
    emit(table, chosen, output, 2)
