"""annuitas verify, repair and prune"""

import getpass
from datetime import date
from typing import Annotated

import typer

from annuitas.flows.cli.options import RUN_HELP, Format, StoreOption, date_option, emit, open_store
from annuitas.valuation.errors import InputError


def verify(
    store: StoreOption,
    run: Annotated[
        str | None, typer.Option(metavar="RUN", help=f"{RUN_HELP} By default every run.")
    ] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also value each run again from the store.")
    ] = False,
) -> None:
    """Check every stored file against its hash. Exits with 0 only if all is intact."""
    for subject, verdict in open_store(store).verdicts(run, recompute):
        typer.echo(f"{subject}  {verdict}")


def repair(store: StoreOption) -> None:
    """Rebuild annuitas.duckdb and the overview, and clear what a killed run has left."""
    from annuitas.flows.progress import notice
    from annuitas.reports.overview.page import write_overview
    from annuitas.schemas.store.catalogue import refresh_catalogue
    from annuitas.schemas.wording import counted

    opened = open_store(store).folder
    count = len(opened.runs())
    notices = refresh_catalogue(opened)
    if notices and "is rebuilt" not in notices[0]:
        raise InputError(notices[0])
    notice(*notices, *write_overview(opened))
    typer.echo(f"The views of {opened.root} are up to date, over {counted(count, 'run')}.")


def prune(
    store: StoreOption,
    before: Annotated[
        date | None, date_option("--before", "Prune the runs of earlier dates.")
    ] = None,
    superseded: Annotated[
        bool, typer.Option("--superseded", help="Prune the runs that a rerun has replaced.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Remove what is shown.")] = False,
) -> None:
    """Remove runs' policy-level data, and keep their totals. Without --yes it only shows them."""
    if not (before or superseded):
        raise typer.BadParameter("Give --before, --superseded or both.", param_hint="--before")

    from annuitas.schemas.wording import counted

    opened = open_store(store)
    chosen = opened.prune(before, superseded=superseded)
    if chosen.is_empty():
        typer.echo("There is nothing to prune.")
        return
    emit(chosen, Format.TABLE, None)
    megabytes = sum(chosen["bytes"]) / 1e6
    what = f"the policy-level data of {counted(len(chosen), 'run')}, {megabytes:,.1f} MB"
    if not yes:
        typer.echo(f"\nNothing is removed yet. To remove {what}, for good, add --yes.")
        return
    opened.prune(before, superseded=superseded, by=getpass.getuser())
    typer.echo(f"\nRemoved {what}. The view pruned has the record.")
