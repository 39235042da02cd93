"""annuitas verify and annuitas repair"""

from typing import Annotated

import typer

from annuitas.flows.cli.options import RUN_HELP, StoreOption, open_store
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
    """Rebuild annuitas.duckdb from the runs, and clear what a killed run has left."""
    from annuitas.flows.progress import notice
    from annuitas.schemas.store.catalogue import refresh_catalogue
    from annuitas.schemas.wording import counted

    opened = open_store(store).folder
    count = len(opened.runs())
    notices = refresh_catalogue(opened)
    if notices and "is rebuilt" not in notices[0]:
        raise InputError(notices[0])
    notice(*notices)
    typer.echo(f"The views of {opened.root} are up to date, over {counted(count, 'run')}.")
