"""A table in which a column that is ignored would change a figure in silence."""

from pathlib import Path

from annuitas.schemas.models.base import TableModel
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError

NOTE = "note"


def read_known_columns(path: Path, reader: Reader, model: type[TableModel]) -> Table:
    """It may have the `model`'s columns, and one for notes."""
    table, known = read_table(path, reader), [*model.names(), NOTE]
    for heading in (heading for heading in table.columns if fold(heading) not in known):
        raise InputError(
            f"{table.source} has the column {heading!r}, which is none of: {listing(known)}. "
            f"Remove it, or name it in [reading.{reader.role}.columns]."
        )
    return table
