"""A frame as a text table, CSV, JSON, Parquet or Excel. Users' text stays text in each."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO

import polars as pl
import xlsxwriter
from rich.cells import cell_len

from annuitas.reports.layout.formats import printable
from annuitas.schemas.files import replacing
from annuitas.schemas.tabular.kind import as_text
from annuitas.valuation.errors import InputError

EXCEL_ROWS, EXCEL_CHARACTERS = 1_048_575, 32_767
FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def export(frame: pl.DataFrame, format: str, path: Path, blank: str = "NULL") -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        write(frame, format, file, blank)


def write(frame: pl.DataFrame, format: str, file: BinaryIO, blank: str = "NULL") -> None:
    writers: dict[str, Callable[[pl.DataFrame, list[str], BinaryIO], None]] = {
        "table": partial(_table, blank=blank),
        "csv": _csv,
        "json": _json,
        "parquet": _parquet,
        "xlsx": _xlsx,
    }
    writers[format](_numbered(frame), frame.columns, file)


def write_csv_parts(rows: pl.LazyFrame, file: BinaryIO) -> None:
    """As CSV, without holding all the rows at once."""
    write(rows.clear().collect(), "csv", file)
    for part in rows.collect_batches(chunk_size=200_000):
        _csv(_numbered(part), part.columns, file, header=False)


def _numbered(frame: pl.DataFrame) -> pl.DataFrame:
    """polars takes a name such as * or ^a$ for a pattern, so the names travel apart."""
    return pl.DataFrame([column.alias(str(place)) for place, column in enumerate(frame)])


def _named(columns: Iterable[pl.Series], names: Iterable[str]) -> pl.DataFrame:
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])


def rounded(frame: pl.DataFrame, places: int | Mapping[str, int]) -> pl.DataFrame:
    """Floats with fixed decimals, so that they line up. A column that is not named gets two."""

    def fixed(column: pl.Series) -> pl.Series:
        digits = places if isinstance(places, int) else places.get(column.name, 2)
        return column.round(digits).cast(pl.Decimal(38, digits))

    return pl.DataFrame([fixed(c) if c.dtype.is_float() else c for c in frame])


def _table(frame: pl.DataFrame, names: list[str], file: BinaryIO, blank: str) -> None:
    columns = []
    for name, column in zip(names, frame, strict=True):
        cells = [printable(cell) for cell in (name, *as_text(column).fill_null(blank))]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        pads = [" " * (width - cell_len(cell)) for cell in cells]
        pairs = (
            zip(pads, cells, strict=True)
            if column.dtype.is_numeric()
            else zip(cells, pads, strict=True)
        )
        columns.append(list(map("".join, pairs)))
    file.writelines(("  ".join(row).rstrip() + "\n").encode() for row in zip(*columns, strict=True))


def _csv(frame: pl.DataFrame, names: list[str], file: BinaryIO, header: bool = True) -> None:
    columns = (_inert(as_text(column)) if _is_text(column) else column for column in frame)
    _named(columns, _inert(pl.Series(names, dtype=pl.String))).write_csv(
        file, include_header=header
    )


def _inert(text: pl.Series) -> pl.Series:
    """An apostrophe before text that a spreadsheet would run as a formula."""
    runs = text.str.contains(FORMULA_START) & text.cast(pl.Float64, strict=False).is_null()
    return ("'" + text).zip_with(runs.fill_null(False), text)


def _is_text(column: pl.Series) -> bool:
    dtype = column.dtype
    return not (dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean)


def _json(frame: pl.DataFrame, names: list[str], file: BinaryIO) -> None:
    text = _named(map(_plain_number, frame), names).write_json()
    file.write(text.encode() + b"\n")


def _plain_number(column: pl.Series) -> pl.Series:
    if not isinstance(column.dtype, pl.Decimal):
        return column
    return column.cast(pl.String).cast(pl.Float64 if column.dtype.scale else pl.Int128)


def _parquet(frame: pl.DataFrame, names: list[str], file: BinaryIO) -> None:
    _named(frame, names).write_parquet(file)


def _xlsx(frame: pl.DataFrame, names: list[str], file: BinaryIO) -> None:
    frame = pl.DataFrame([as_text(column) if _is_text(column) else column for column in frame])
    longest = max(
        (c.str.len_chars().to_numpy().max(initial=0) for c in frame.fill_null("") if _is_text(c)),
        default=0,
    )
    if len(frame) > EXCEL_ROWS or longest > EXCEL_CHARACTERS:
        raise InputError(
            f"An Excel sheet holds {EXCEL_ROWS:,} rows and {EXCEL_CHARACTERS:,} characters in a "
            "cell, and this result has more. Export it as CSV or Parquet."
        )
    options = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
    with xlsxwriter.Workbook(file, options) as workbook:
        sheet = workbook.add_worksheet()
        sheet.add_write_handler(str, type(sheet).write_string)
        for place, column in enumerate(frame):
            style = workbook.add_format({"num_format": _number_format(column.dtype)})
            sheet.set_column(place, place, max(16, len(names[place]) + 2), style)
        sheet.write_row(0, 0, names, workbook.add_format({"bold": True, "bottom": 1}))
        sheet.freeze_panes(1, 0)
        for number, row in enumerate(frame.iter_rows(), start=1):
            sheet.write_row(number, 0, row)


def _number_format(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.Decimal) and dtype.scale:
        return "#,##0." + "0" * dtype.scale
    formats = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.Time: "hh:mm:ss"}
    return next((text for kind, text in formats.items() if isinstance(dtype, kind)), "General")
