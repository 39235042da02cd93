"""One way to read a table, for every input: CSV, Parquet or Excel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from schemas.files import require_file
from schemas.readers.delimited import read_delimited
from schemas.readers.workbook import Workbook
from schemas.sql_text import file_literal
from schemas.wording import listing
from valuation.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """Unchecked cells under their headings.

    `rows` numbers them as the user sees them: as a spreadsheet does for CSV and Excel, where the
    header is row 1, and from 1 for Parquet and frames.
    """

    source: str
    columns: dict[str, pl.Series]
    rows: pl.Series

    def heading(self, name: str) -> str | None:
        """The heading that stands for `name`, in any case, and with spaces for underscores."""
        return next((heading for heading in self.columns if column_key(heading) == name), None)


def column_key(heading: str) -> str:
    return re.sub(r"[\s_]+", "_", heading.strip().casefold())


def read_table(path: Path) -> Table:
    """The format is told from the content, so a file's name need not be right."""
    require_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return from_frame(_read_parquet(path), str(path))
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _read_sheet(path)
    return _table(str(path), *read_delimited(path))


def as_table(data: pl.DataFrame | str | Path, name: str) -> Table:
    """A frame, which messages will call `name`, or a file."""
    return from_frame(data, name) if isinstance(data, pl.DataFrame) else read_table(Path(data))


def from_frame(frame: pl.DataFrame, source: str) -> Table:
    return _table(source, frame.columns, frame, pl.int_range(1, len(frame) + 1, eager=True))


def _read_parquet(path: Path) -> pl.DataFrame:
    try:
        with duckdb.connect() as connection:
            scan = f"FROM read_parquet({file_literal(path)}, hive_partitioning = false)"
            return pl.DataFrame(connection.sql(scan).pl())
    except duckdb.Error as error:
        raise InputError(f"{path} is not a whole Parquet file; export it again. {error}") from None


def _read_sheet(path: Path) -> Table:
    workbook = Workbook(path, str(path))
    sheets = {name: workbook.cells(name) for name in workbook.sheet_names}
    filled = [name for name, cells in sheets.items() if len(cells)]
    if len(filled) != 1:
        raise InputError(
            f"{path} must have exactly one sheet with data, and has: {listing(filled)}. "
            "Save the sheet that is meant as a workbook of its own."
        )
    cells = sheets[filled[0]]
    header = int(cells.select(pl.any_horizontal(pl.all().is_not_null()).arg_max()).item())
    rows = pl.int_range(header + 2, len(cells) + 1, eager=True)
    return _table(str(path), cells.row(header), cells[header + 1 :], rows)


def _table(
    source: str, headings: Sequence[str | None], cells: pl.DataFrame, rows: pl.Series
) -> Table:
    """Name the columns, and leave out the rows and nameless columns that hold nothing at all."""
    columns: dict[str, pl.Series] = {}
    for place, (heading, values) in enumerate(zip(headings, cells, strict=True), start=1):
        name = (heading or "").strip()
        if not name and values.null_count() == len(values):
            continue
        name = name or f"column_{place}"
        if column_key(name) in map(column_key, columns):
            raise InputError(f"{source} has two columns called '{name}'. Rename or remove one.")
        columns[name] = values.alias(str(place))  # polars takes a name such as ^a$ for a pattern
    if not columns:
        raise InputError(f"{source} is empty. It needs a header and a row for each entry.")
    if all(values.has_nulls() for values in columns.values()):
        filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        columns = {name: values.filter(filled) for name, values in columns.items()}
        rows = rows.filter(filled)
    return Table(source, columns, rows)
