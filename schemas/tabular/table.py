"""One way to read a table, for every input: CSV, Parquet or Excel."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from annuitas.schemas import limits
from annuitas.schemas.files import require_file
from annuitas.schemas.sql_text import connect, parquet_scan
from annuitas.schemas.tabular.archives import ZIP
from annuitas.schemas.tabular.cells import Table, build, joined
from annuitas.schemas.tabular.delimited import read_delimited
from annuitas.schemas.tabular.header import check_titles, column_names, find_header
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.text import Text
from annuitas.schemas.tabular.workbook import Workbook
from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.errors import InputError

PARQUET, OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"
PARQUET_ROWS = 250_000


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


TableLike = str | Path | pl.DataFrame | pl.LazyFrame | ArrowStream


def read_table(path: Path, reader: Reader) -> Table:
    return joined(list(read_parts(path, reader)[1]))


def read_parts(path: Path, reader: Reader) -> tuple[int, Iterator[Table]]:
    """About how many rows a file has, and its parts in order, which are read as they are asked for.

    The format is told from the content, so a file's name need not be right.
    """
    require_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
    is_book = reader.role == "portfolio"
    if magic == PARQUET:
        rows, parts = _parquet_rows(path), _read_parquet(path, reader)
    elif magic in (ZIP, OLD_EXCEL):
        sheet = _read_sheet(path, reader)
        rows, parts = len(sheet), iter([sheet])
    else:
        text = Text.of(path, reader, None if is_book else limits.TABLE_BYTES)
        rows, parts = text.lines, read_delimited(text, reader)
    limits.require(
        rows, limits.POLICIES if is_book else limits.ROWS, path, "rows", "Is it the right file?"
    )
    return rows, parts


def as_table(data: TableLike, name: str, reader: Reader) -> Table:
    """A file, or a frame of polars, pandas or Arrow, which messages will call `name`."""
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), reader)
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    elif type(data).__module__.startswith("pandas"):
        data = _from_pandas(data)
    elif not hasattr(data, "__arrow_c_stream__"):
        raise InputError(f"{name} is a {type(data).__name__}. Give a file's path or a data frame.")
    return _from_frame(pl.DataFrame(data), name, reader, 0)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A named index is a column, NaN is an empty cell, and a column of mixed types is text."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    mixed = {name: "string" for name, dtype in frame.dtypes.items() if dtype == "object"}
    return pl.from_pandas(frame.astype(mixed))


def _from_frame(frame: pl.DataFrame, source: str, reader: Reader, above: int) -> Table:
    rows = pl.int_range(above + 1, above + len(frame) + 1, eager=True)
    return build(source, reader, column_names(frame.columns, source, reader), frame, rows)


def _parquet_rows(path: Path) -> int:
    try:
        metadata = pq.read_metadata(path)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _not_parquet(path, error) from None
    unpacked = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    limits.require(metadata.num_columns, limits.COLUMNS, path, "columns", "Export fewer.")
    limits.require_unpacks(max(unpacked, metadata.num_rows), path.stat().st_size, path)
    return int(metadata.num_rows)


def _read_parquet(path: Path, reader: Reader) -> Iterator[Table]:
    reader.note(str(path), "Format", "Parquet")
    try:
        with connect() as connection:
            scan = connection.sql(f"FROM {parquet_scan(path)}")
            batches, above = scan.to_arrow_reader(PARQUET_ROWS), 0
            for batch in batches:
                yield _from_frame(pl.DataFrame(batch), str(path), reader, above)
                above += len(batch)
            if not above:
                yield _from_frame(pl.DataFrame(batches.schema.empty_table()), str(path), reader, 0)
    except (
        duckdb.Error,
        pa.ArrowException,
        OSError,
        UnicodeError,
        pl.exceptions.PolarsError,
    ) as error:
        raise _not_parquet(path, error) from None


def _not_parquet(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not a whole Parquet file; export it again. {error}")


def _read_sheet(path: Path, reader: Reader) -> Table:
    source, workbook, wanted = str(path), Workbook(path, str(path)), reader.stated.sheet
    names = [name for name in workbook.sheet_names if not wanted or fold(name) == fold(wanted)]
    if wanted and not names:
        raise InputError(
            f"{path} has no sheet {wanted!r}.{did_you_mean(wanted, workbook.sheet_names)} "
            f"It has: {listing(workbook.sheet_names)}."
        )
    sheets = {name: found for name in names if len((found := workbook.typed_cells(name))[0])}
    if len(sheets) != 1:
        cure = reader.setting(f'sheet = "{next(iter(sheets), "NAME")}"')
        raise InputError(
            f"{path} has data on these sheets: {listing(sheets)}. It needs one; to name it, {cure}."
        )
    ((name, (cells, numeric)),) = sheets.items()
    reader.note(source, "Format", f"Excel, sheet {name!r}")
    top = cells.head(limits.HEADER_ROW).rows()
    header, _ = find_header(top, reader)
    check_titles(top, header, source, reader)
    rows = pl.int_range(header + 2, len(cells) + 1, eager=True)
    headings = column_names(top[header], source, reader)
    table = build(source, reader, headings, cells[header + 1 :], rows, numeric[header + 1 :])
    return replace(table, point_is_usual=False)
