"""One way to read a table, for every input: CSV, Parquet or Excel."""

import os
import re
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
from annuitas.schemas.tabular.workbook import RawSheet, Workbook
from annuitas.schemas.wording import counted, did_you_mean, listing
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
    if reader.stated.sheet and magic not in (ZIP, OLD_EXCEL) and reader.role not in reader.shared:
        idle = f"It is no workbook, so reading.{reader.role}.sheet has no effect. Remove the key."
        reader.warn(str(path), "sheet", idle)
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
    return _from_frame(pl.DataFrame(data), name, replace(reader, lenient=True), 0)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A named index is a column, NaN is an empty cell, and a column of mixed types is text."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    mixed = {
        name: "string"
        for name, dtype in frame.dtypes.items()
        if str(dtype).startswith(("object", "period"))
    }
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
            zones = _time_zones(path)
            batches, above = scan.to_arrow_reader(PARQUET_ROWS), 0
            for batch in batches:
                yield _from_frame(pl.DataFrame(batch).with_columns(zones), str(path), reader, above)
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


def _time_zones(path: Path) -> list[pl.Expr]:
    """DuckDB gives times in this machine's zone. These put them back into the file's own."""
    fields = enumerate(pq.read_schema(path))
    zones = {place: field.type.tz for place, field in fields if pa.types.is_timestamp(field.type)}
    return [
        pl.nth(place).dt.convert_time_zone(_named(zone)) for place, zone in zones.items() if zone
    ]


def _named(zone: str) -> str:
    """An offset of whole hours, such as +01:00, by the name that polars knows it by."""
    offset = re.fullmatch(r"([+-]\d\d):00", zone)
    return f"Etc/GMT{-int(offset[1]):+d}" if offset else zone


def _not_parquet(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not a whole Parquet file; export it again. {error}")


def filled_sheets(workbook: Workbook, reader: Reader) -> list[RawSheet]:
    """All that have cells, or the one that the configuration names."""
    wanted = reader.stated.sheet
    names = [name for name in workbook.sheet_names if not wanted or fold(name) == fold(wanted)]
    if wanted and not names:
        raise InputError(
            f"{workbook.source} has no sheet "
            f"{wanted!r}.{did_you_mean(wanted, workbook.sheet_names)} "
            f"It has: {listing(workbook.sheet_names)}."
        )
    return [sheet for sheet in map(workbook.raw, names) if len(sheet.cells)]


def _read_sheet(path: Path, reader: Reader) -> Table:
    source, workbook = str(path), Workbook(path, str(path))
    sheets = filled_sheets(workbook, reader)
    if len(sheets) != 1:
        names = [sheet.name for sheet in sheets]
        cure = reader.setting(f'sheet = "{next(iter(names), "NAME")}"')
        raise InputError(
            f"{path} has data on these sheets: {listing(names)}. It needs one; to name it, {cure}."
        )
    (sheet,) = sheets
    system = ", with dates from 1904" if workbook.xml.dates_from_1904 else ""
    reader.note(source, "Format", f"Excel, sheet {sheet.name!r}{system}")
    top = sheet.cells.head(limits.HEADER_ROW).rows()
    header, _ = find_header(top, reader)
    titles = (sheet.name, *check_titles(top, header, source, reader))
    cells, merged = workbook.unmerged(sheet, header + 1)
    rows = pl.int_range(header + 2, len(cells) + 1, eager=True)
    headings = column_names(top[header], source, reader)
    table = build(source, reader, headings, cells[header + 1 :], rows, sheet.numeric[header + 1 :])
    if merged:
        reader.warn(
            source,
            "merged cells",
            f"Text that is merged down a column is taken for {counted(merged, 'further row')}.",
        )
    if len(
        hidden := table.rows.filter(table.rows.is_in(workbook.xml.hidden_rows.get(sheet.name, [])))
    ):
        reader.warn(
            source,
            "hidden rows",
            f"{counted(len(hidden), 'row is', 'rows are')} hidden or filtered out, and read like "
            "the "
            f"others: {listing(hidden, 5)}. Delete any that should not count.",
        )
    return replace(
        table, point_is_usual=False, dates_from_1904=workbook.xml.dates_from_1904, titles=titles
    )
