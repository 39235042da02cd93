"""CSV and its relatives, ingested through DuckDB with every cell as text."""

import csv
import io
import re
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from schemas.faults import FAULTS, InvalidRows
from schemas.files import encoding
from schemas.sql_text import file_literal, literal
from valuation.errors import InputError

DELIMITERS = ",;\t|"


def read_delimited(path: Path) -> tuple[list[str], pl.DataFrame, pl.Series]:
    """The headings, the cells and their row numbers."""
    text = decode(path)
    first = re.search(r"[^\r\n]+", text)
    if first is None:
        raise InputError(f"{path} is empty. It needs a header and a row for each entry.")
    delimiter = max(DELIMITERS, key=first[0].count)

    # The usual file has a line for each row, so DuckDB reads it as it stands.
    if first.start() == 0 and first[0].count('"') % 2 == 0:
        headings = next(csv.reader([first[0]], delimiter=delimiter))
        lines = text.count("\n") + (not text.endswith("\n"))
        try:
            cells = _ingest(path, delimiter, len(headings))
        except duckdb.Error:
            pass
        else:
            if len(cells) + 1 == lines:
                return headings, cells, pl.int_range(2, lines + 1, eager=True)
    return _read_irregular(path, text, delimiter)


def decode(path: Path) -> str:
    data = path.read_bytes()
    advice = "Save it in UTF-8; Excel calls that 'CSV UTF-8'."
    try:
        text = data.decode(encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not UTF-8 text, first at line {line}. {advice}") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text: it holds zero bytes. {advice}")
    return text


def _ingest(path: Path, delimiter: str, width: int) -> pl.DataFrame:
    columns = ", ".join(f"'c{place}': 'VARCHAR'" for place in range(width))
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        cells: pl.DataFrame = connection.sql(
            f"""FROM read_csv({file_literal(path)}, auto_detect = false, header = true,
                columns = {{{columns}}}, delim = {literal(delimiter)}, quote = '"', escape = '"',
                strict_mode = true, compression = 'none', hive_partitioning = false)"""
        ).pl()
    return cells


def _read_irregular(
    path: Path, text: str, delimiter: str
) -> tuple[list[str], pl.DataFrame, pl.Series]:
    """Blank lines, line breaks in cells, mixed line endings, UTF-16 and ragged rows.

    DuckDB skips blank lines without counting them, so the records are numbered here, and
    written out again in one dialect.
    """
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    headings: list[str] = []
    rows: list[int] = []
    ragged: list[tuple[object, ...]] = []
    row = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table.csv")
        with copy.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n")
            try:
                for row, record in enumerate(reader, start=1):
                    if not any(cell.strip() for cell in record):
                        continue
                    headings = headings or record
                    if len(record) < len(headings) or any(record[len(headings) :]):
                        reason = _ragged(len(record), len(headings))
                        ragged.append((row, None, None, delimiter.join(record), reason))
                    rows.append(row)
                    writer.writerow(record[: len(headings)])
            except csv.Error as error:
                raise InputError(
                    f"{path}, row {row + 1}: {error}. Look for a stray or missing quotation mark."
                ) from None
        if ragged:
            raise InvalidRows(str(path), pl.DataFrame(ragged, FAULTS, orient="row"))
        cells = _ingest(copy, ",", len(headings)) if headings else pl.DataFrame()
    return headings, cells, pl.Series(np.array(rows[1:], dtype=np.int64))


def _ragged(found: int, expected: int) -> str:
    cure = (
        "the line is cut short, or lacks a separator"
        if found < expected
        else "quote values that hold the separator, and remove any title above the header"
    )
    return f"has {found} fields where the header has {expected}; {cure}"
