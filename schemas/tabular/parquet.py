"""Parquet files, and frames, part by part."""

import re
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from annuitas.schemas import limits
from annuitas.schemas.sql_text import connect, parquet_scan
from annuitas.schemas.tabular.cells import Table, build
from annuitas.schemas.tabular.header import column_names
from annuitas.schemas.tabular.reading import Reader
from annuitas.valuation.errors import InputError

PARQUET, PARQUET_ROWS = b"PAR1", 250_000
ROW = "file_row_number"
"""DuckDB's name for it."""


def from_frame(frame: pl.DataFrame, source: str, reader: Reader, above: int) -> Table:
    rows = pl.int_range(above + 1, above + len(frame) + 1, eager=True)
    return build(source, reader, column_names(frame.columns, source, reader), frame, rows)


def parquet_rows(path: Path) -> int:
    try:
        metadata = pq.read_metadata(path)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _not_parquet(path, error) from None
    unpacked = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    limits.require(metadata.num_columns, limits.COLUMNS, path, "columns", "Export fewer.")
    limits.require_unpacks(max(unpacked, metadata.num_rows), path.stat().st_size, path)
    return int(metadata.num_rows)


def has_spans(path: Path) -> bool:
    """Whether it is a Parquet file whose rows can be asked for by their numbers."""
    with path.open("rb") as file:
        is_parquet = file.read(len(PARQUET)) == PARQUET
    return is_parquet and ROW not in map(str.lower, pq.read_schema(path).names)


def read_parquet(path: Path, reader: Reader, span: range | None = None) -> Iterator[Table]:
    """All its rows, or a span of them."""
    chosen = f"WHERE {ROW} >= {span.start} AND {ROW} < {span.stop}" if span else ""
    reader.note(str(path), "Format", "Parquet")
    try:
        with connect() as connection:
            scan = connection.sql(f"FROM {parquet_scan(path)} {chosen}")
            zones = _time_zones(path)
            batches, above = scan.to_arrow_reader(PARQUET_ROWS), span.start if span else 0
            for batch in batches:
                yield from_frame(pl.DataFrame(batch).with_columns(zones), str(path), reader, above)
                above += len(batch)
            if not above:
                yield from_frame(pl.DataFrame(batches.schema.empty_table()), str(path), reader, 0)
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
