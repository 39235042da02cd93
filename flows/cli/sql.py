"""annuitas sql"""

from typing import Annotated

import typer

from annuitas.flows.cli.options import (
    OutputFile,
    OutputFormat,
    StoreOption,
    choose_format,
    emit,
    open_store,
)


def sql(
    query: Annotated[str, typer.Argument(help="A DuckDB query, such as 'FROM totals'.")],
    store: StoreOption,
    format: OutputFormat = None,
    output: OutputFile = None,
) -> None:
    """Query the store. A query can neither change it nor touch a file."""
    chosen = choose_format(format, output)

    emit(open_store(store, output).sql(query), chosen, output)
