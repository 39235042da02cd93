"""One way to read a table, for every input: CSV, Parquet or Excel."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.files import require_file
from annuitas.schemas.tabular.archives import ZIP
from annuitas.schemas.tabular.cells import Table, joined
from annuitas.schemas.tabular.delimited import read_delimited
from annuitas.schemas.tabular.parquet import PARQUET, from_frame, parquet_rows, read_parquet
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.sheets import read_sheet
from annuitas.schemas.tabular.text import Text
from annuitas.valuation.errors import InputError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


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
        rows, parts = parquet_rows(path), read_parquet(path, reader)
    elif magic in (ZIP, OLD_EXCEL):
        sheet = read_sheet(path, reader)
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
    return from_frame(pl.DataFrame(data), name, replace(reader, lenient=True), 0)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A named index is a column, NaN is an empty cell, and a column of mixed types is text."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    mixed = {
        name: "string"
        for name, dtype in frame.dtypes.items()
        if str(dtype).startswith(("object", "period"))
    }
    return pl.from_pandas(frame.astype(mixed))
