"""annuitas sql"""

from typing import Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import choose_format, emit


def sql(
    query: Annotated[str, typer.Argument(help="A DuckDB query, such as 'FROM totals'.")],
    store: options.StoreOption,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Query the store. A query can neither change it nor touch a file."""
    chosen = choose_format(format, output)

    emit(options.open_store(store, output).sql(query), chosen, output)
