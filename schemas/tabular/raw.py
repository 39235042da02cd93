"""A file's cells before any header is found, for tables that are laid out for people to read."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.tabular.archives import ZIP
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.delimited import QUOTES, SEPARATORS
from annuitas.schemas.tabular.kind import as_text
from annuitas.schemas.tabular.parquet import PARQUET
from annuitas.schemas.tabular.reading import Reader, Readings
from annuitas.schemas.tabular.sheets import filled_sheets
from annuitas.schemas.tabular.table import OLD_EXCEL, read_table
from annuitas.schemas.tabular.text import decode
from annuitas.schemas.tabular.workbook import RawSheet, Workbook
from annuitas.valuation.errors import InputError

EUROSTAT = re.compile(r"\w+(,\w+)+\\")


def raw_sheets(path: Path, reader: Reader) -> list[tuple[RawSheet, Workbook | None]]:
    """A workbook's sheets, each with the workbook; or the one sheet that a text file is."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic in (ZIP, OLD_EXCEL):
        workbook = Workbook(path, str(path))
        return [(sheet, workbook) for sheet in filled_sheets(workbook, reader)]
    if magic == PARQUET:
        return [(sheet_of(read_table(path, replace(reader, readings=Readings()))), None)]
    text = decode(path, reader)
    limits.require(text.count("\n"), limits.ROWS, path, "rows", "Is it the right file?")
    signs = [reader.stated.separator] if reader.stated.separator else list(SEPARATORS)
    # A comma may be a decimal mark, so any other separator that most lines have goes first.
    lines = [line for line in text.splitlines() if line.strip()]
    usual = [sign for sign in signs if 2 * sum(sign in line for line in lines) > len(lines)]
    separator = next((sign for sign in usual if sign != ","), signs[0])
    try:
        records = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error as error:
        raise InputError(f"{path}: {error}. {QUOTES}") from None
    records = (
        _unpacked(records) if records and records[0] and EUROSTAT.match(records[0][0]) else records
    )
    width = max(map(len, records), default=0)
    limits.require(width, limits.COLUMNS, path, "columns", "Export fewer.")
    limits.require(width * len(records), limits.SHEET_CELLS, path, "cells", "Export fewer.")
    reader.note(str(path), "Format", f"Text, separated by {SEPARATORS[separator]}")
    padded = [record + [""] * (width - len(record)) for record in records]
    cells = pl.DataFrame(padded, {str(place): pl.String for place in range(width)}, orient="row")
    return [(RawSheet("", cells, pl.DataFrame(), point_is_usual=separator == ","), None)]


def _unpacked(records: list[list[str]]) -> list[list[str]]:
    """Eurostat's TSV joins a row's keys with commas, and puts letters as flags after figures."""
    return [
        [*keys.split(","), *(figure.strip().partition(" ")[0] for figure in figures)]
        for keys, *figures in filter(None, records)
    ]


def sheet_of(table: Table) -> RawSheet:
    """A frame or a Parquet file as a sheet, with its header in the first row."""
    columns = (
        pl.concat([pl.Series([name]), as_text(cells)]) for name, cells in table.columns.items()
    )
    cells = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
    return RawSheet("", cells, pl.DataFrame(), point_is_usual=True)
