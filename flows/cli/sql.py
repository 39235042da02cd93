"""annuitas sql"""

from typing import Annotated

import typer

from annuitas.flows.cli.options import (
    OutputFile,
    OutputFormat,
    StoreFolder,
    choose_format,
    emit,
    open_store,
)


def sql(
    query: Annotated[str, typer.Argument(help="A DuckDB query, such as 'FROM totals'.")],
    store: StoreFolder,
    format: OutputFormat = None,
    output: OutputFile = None,
) -> None:
    """Query the store. A query can neither change it nor touch a file."""
    chosen = choose_format(format, output)

    from annuitas.schemas.store import query as queries

    emit(queries.query(open_store(store, output), query), chosen, output)
