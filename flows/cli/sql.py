"""annuitas sql"""

from typing import Annotated

import typer

from flows.cli.options import OutputFile, OutputFormat, StoreFolder, choose_format, emit
from valuation.errors import InputError


def sql(
    query: Annotated[str, typer.Argument(help="A DuckDB query, such as 'FROM totals'.")],
    store: StoreFolder,
    format: OutputFormat = None,
    output: OutputFile = None,
) -> None:
    """Query the store. A query can neither change it nor touch a file."""
    chosen = choose_format(format, output)

    from schemas.store import query as queries
    from schemas.store.folder import Store

    opened = Store(store)
    if output and opened.owns(output):
        raise InputError(f"{output} is part of the store. Export to another place.")
    emit(queries.query(opened, query), chosen, output)
