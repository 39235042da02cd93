"""CSV and its relatives, block by block, with every cell as text.

DuckDB reads each block, or Arrow one without quotation marks. Where the rows do not account for
every line and separator of the block, the csv module reads it again, and names the lines at fault.
"""

import csv
import glob
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv as arrow_csv

from annuitas.schemas import limits
from annuitas.schemas.files import nameless_file
from annuitas.schemas.sql_text import connect, literal
from annuitas.schemas.tabular.cells import BROKEN, Table, build
from annuitas.schemas.tabular.header import check_titles, column_names, filled, find_header
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.text import Text
from annuitas.schemas.wording import counted
from annuitas.valuation.errors import InputError

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
QUOTES = "Look for a stray or missing quotation mark."


@dataclass(frozen=True)
class Block:
    """The `cells` of some `rows`, how many records it held, and the start of an unfinished one."""

    cells: pl.DataFrame
    rows: pl.Series
    records: int
    broken: tuple[tuple[int, str, str], ...] = ()
    unfinished: bytes = b""


def read_delimited(text: Text, reader: Reader) -> Iterator[Table]:
    source, blocks = str(text.path), text.blocks()
    start = next(blocks, b"")
    separator, names, titles, row, offset = _layout(start, source, reader)
    reader.note(
        source, "Format", f"Text in {text.description}, separated by {SEPARATORS[separator]}"
    )
    data, unfinished = start[offset:], b""
    for following in chain(blocks, [None]):
        data = unfinished + data
        block = _regular(data, separator, len(names))
        block = block or _irregular(data, separator, len(names), following is None, source, row)
        rows = block.rows + row
        _require_no_swallowed_rows(block.cells, rows, data, separator, source)
        broken = pl.DataFrame(block.broken, BROKEN, orient="row").with_columns(pl.col("row") + row)
        table = build(source, reader, names, block.cells, rows)
        yield replace(table, broken=broken, point_is_usual=separator == ",", titles=titles)
        if following is None and data and not data.endswith((b"\n", b"\r")):
            reader.note(
                source,
                "Last line",
                "It has no line break, so a cut in its last field would not show",
            )
        row, data, unfinished = row + block.records, following or b"", block.unfinished


def _layout(
    start: bytes, source: str, reader: Reader
) -> tuple[str, list[str | None], tuple[str, ...], int, int]:
    """The separator, the columns' names, the titles, the header's row, and the byte after it."""
    lines = start[: limits.LINE + 1].splitlines(keepends=True)[: 4 * limits.HEADER_ROW]
    limits.require(
        max(map(len, lines), default=0), limits.LINE, source, "bytes in a line", "Is it a table?"
    )
    decoded = [line.decode(errors="replace") for line in lines]
    trials = []
    for separator in [reader.stated.separator] if reader.stated.separator else SEPARATORS:
        records, ends, parser = [], [], csv.reader(decoded, delimiter=separator)
        with suppress(csv.Error):
            for record in islice(parser, limits.HEADER_ROW):
                records.append(record[: limits.COLUMNS + 1])
                ends.append(parser.line_num)
        header, known = find_header(records, reader)
        width = len(filled(records[header])) if records else 0
        trials.append(((known, width), separator, records, ends, header))
    (_, width), separator, records, ends, header = max(trials, key=lambda trial: trial[0])
    if not width:
        raise InputError(
            f"{source} is empty, or has no header in its first {limits.HEADER_ROW} rows. "
            "It needs a header and a row for each entry."
        )
    titles = check_titles(records, header, source, reader)
    names = column_names(records[header], source, reader)

    # Some programs end every row, or only the header, with further separators.
    named = max(place for place, name in enumerate(names, start=1) if name)
    below = [record for record in records[header + 1 :] if filled(record)]
    widths = {len(record) for record in below}
    if (
        len(widths) == 1
        and min(widths) >= named
        and not any(filled(r[len(names) :]) for r in below)
    ):
        names = (names + [None] * min(widths))[: min(widths)]
    return separator, names, titles, header + 1, sum(map(len, lines[: ends[header]]))


def _regular(data: bytes, separator: str, width: int) -> Block | None:
    if not data:
        return None
    try:
        quoted = b'"' in data
        cells = (_quoted if quoted else _bare)(data, separator, width)
    except (duckdb.Error, pa.ArrowInvalid):
        return None

    def within_cells(sign: str) -> int:
        counts = pl.all().str.count_matches(sign, literal=True).sum()
        return sum(cells.select(counts).row(0)) if quoted else 0

    codes, newline = np.frombuffer(data, np.uint8), "\n" if b"\n" in data else "\r"
    if np.count_nonzero(codes == ord(separator)) != len(cells) * (width - 1) + within_cells(
        separator
    ):
        return None
    ends = np.flatnonzero(codes == ord(newline))
    ends = ends if data.endswith(newline.encode()) else np.append(ends, len(data))
    lengths = np.diff(ends, prepend=-1)
    used = np.flatnonzero(lengths > 1 + (codes[ends - 1] == ord("\r")))
    if len(cells) == len(used):
        return Block(cells, pl.Series(used + 1), len(ends))
    if len(cells) + within_cells(newline) == len(ends):
        return Block(cells, pl.int_range(1, len(cells) + 1, eager=True), len(cells))
    return None


def _quoted(data: bytes, separator: str, width: int) -> pl.DataFrame:
    """DuckDB refuses a stray quotation mark, where faster readers guess."""
    columns = ", ".join(f"'c{place}': 'VARCHAR'" for place in range(width))
    with nameless_file(data) as path, connect() as connection:
        cells: pl.DataFrame = connection.sql(
            f"""FROM read_csv({literal(glob.escape(path))}, auto_detect = false, header = false,
                columns = {{{columns}}}, delim = {literal(separator)}, quote = '"', escape = '"',
                buffer_size = {2 * limits.LINE}, strict_mode = true,
                compression = 'none', hive_partitioning = false)"""
        ).pl()
    return cells


def _bare(data: bytes, separator: str, width: int) -> pl.DataFrame:
    names = [f"c{place}" for place in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(column_names=names, block_size=2 * limits.LINE),
        arrow_csv.ParseOptions(delimiter=separator, quote_char=False),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return pl.DataFrame(table)


def _irregular(
    data: bytes, separator: str, width: int, last: bool, source: str, above: int
) -> Block:
    """Ragged lines, mixed line endings, and empty lines beside line breaks in cells."""
    lines = data.splitlines(keepends=True)
    parser = csv.reader(map(bytes.decode, lines), delimiter=separator, strict=True)
    records, rows, broken, row, unfinished = [], [], [], 0, b""
    while (first := parser.line_num) < len(lines):
        try:
            record, reason = next(parser), None
        except csv.Error as error:
            if "field limit" in str(error):
                where, cure = f"{source}, row {above + row + 1}", f"Shorten it. {QUOTES}"
                raise limits.exceeded(limits.FIELD, where, "characters in a field", cure) from None
            if "end of data" in str(error) and not last:
                unfinished = b"".join(lines[first:])
                break
            if parser.line_num > first + 1:
                raise InputError(f"{source}, row {above + row + 1}: {error}. {QUOTES}") from None
            record, reason = [], "has a stray or missing quotation mark, or is cut short"
        row += 1
        if len(record) == width:
            records.append(record)
            rows.append(row)
        elif reason or filled(record):
            line = b"".join(lines[first : parser.line_num]).decode().rstrip("\r\n")
            broken.append((row, line[: limits.FIELD], reason or _ragged(len(record), width)))
    cells = pl.DataFrame(records, {f"c{place}": pl.String for place in range(width)}, orient="row")
    cells = cells.select(pl.all().replace("", None))
    return Block(cells, pl.Series(rows, dtype=pl.Int64), row, tuple(broken), unfinished)


def _ragged(found: int, expected: int) -> str:
    cure = (
        "the line is cut short, or lacks a separator"
        if found < expected
        else "put quotation marks round a value that holds the separator"
    )
    return f"has {counted(found, 'field')} where the header has {expected}; {cure}"


def _require_no_swallowed_rows(
    cells: pl.DataFrame, rows: pl.Series, data: bytes, separator: str, source: str
) -> None:
    """Two stray quotation marks in one column make a single cell of all the rows between them."""
    if b'"' in data and cells.width > 3:
        breaks = pl.all().str.count_matches(r"\r\n|\r|\n")
        separators = pl.all().str.count_matches(separator, literal=True)
        whole_rows = (breaks > 0) & (separators == breaks * (cells.width - 1))
        for row in rows.filter(cells.select(pl.any_horizontal(whole_rows)).to_series()).head(1):
            raise InputError(f"{source}, row {row} has a cell that holds whole rows. {QUOTES}")
