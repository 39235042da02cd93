"""annuitas report and annuitas explain"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit
from annuitas.valuation.errors import InputError


def report(
    store: options.StoreOption,
    run: Annotated[
        str | None,
        typer.Option(metavar="RUN", help=f"{options.RUN_HELP} By default the run made last."),
    ] = None,
    pack: Annotated[
        bool, typer.Option("--pack", help="Also zip it with the results and sample workings.")
    ] = False,
    sample: Annotated[int, typer.Option(min=0, max=999, help="Workings in the pack.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="The same seed draws the same policies.")] = 1,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where the pack goes.")
    ] = None,
) -> None:
    """Write a stored run's report and templates again, to the same bytes."""
    if output and not pack:
        raise typer.BadParameter("It names the pack, so it needs --pack.", param_hint="--output")
    options.require_suffix(output, "--output", ".zip")

    from annuitas.flows.progress import shown
    from annuitas.reports.overview.page import write_overview
    from annuitas.reports.publishing import place_pack, write_reports
    from annuitas.schemas.store.integrity import require_intact

    folder = options.open_store(store, output).folder
    found = folder.find(run)
    require_intact(found)
    with shown("Writing the reports"):
        paths, shortfalls = write_reports(found)
        shortfalls += write_overview(folder)
    if pack and not shortfalls:
        from annuitas.flows.audit import workings

        with shown("Writing the pack"):
            drawn = workings.explain(found, workings.sample(found, sample, seed), "best_estimate")
            paths.append(place_pack(found, paths, drawn, seed, output))
    typer.echo("\n".join(map(str, paths)))
    if shortfalls:
        raise InputError(" ".join(shortfalls))


def explain(
    policy: Annotated[str, typer.Argument(help="The policy's id.")],
    store: options.StoreOption,
    run: Annotated[
        str | None,
        typer.Option(metavar="RUN", help=f"{options.RUN_HELP} By default the last date."),
    ] = None,
    basis: options.BasisName = "best_estimate",
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Show one policy's reserve month by month. As xlsx, it is a workbook with live formulas."""
    chosen = choose_format(format, output)

    from annuitas.flows.progress import console
    from annuitas.reports.workings import screen
    from annuitas.schemas.files import write_whole

    explained = options.open_store(store, output).explain(policy, run, basis)
    summary = screen.summary(explained)
    if chosen == Format.TABLE and not output:
        emit(screen.months(explained), chosen, None, screen.PLACES)
        typer.echo(f"\n{summary}")
        return
    console.print(summary)
    if chosen != Format.XLSX:
        emit(explained.months, chosen, output, 6)
    elif output:
        write_whole(output, explained.workbook())
        console.print(f"Wrote {output}")
    else:
        sys.stdout.buffer.write(explained.workbook())
