"""Finding a table's header below any title rows, and naming its columns."""

import re
from collections.abc import Sequence

from annuitas.schemas import limits
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.errors import InputError

Record = Sequence[str | None]


def filled(record: Record) -> list[str]:
    return [cell for cell in record if cell and cell.strip()]


def find_header(records: Sequence[Record], reader: Reader) -> tuple[int, int]:
    """The place of the first record with the most known headings, and how many it has.

    Where none has any, it is the first of the fullest, so that a message can list its names.
    """
    known = reader.headings
    counts = [len(known & set(map(fold, filled(record)))) for record in records]
    best = max(counts, default=0)
    if not best:
        counts = [len(filled(record)) for record in records]
    return (counts.index(max(counts)) if counts else 0), best


def check_titles(records: Sequence[Record], header: int, source: str, reader: Reader) -> None:
    """Rows above the header are left out, so none of them may look like data."""
    titles = [
        (row, cells) for row, record in enumerate(records[:header], 1) if (cells := filled(record))
    ]
    for row, cells in titles:
        figures = sum(bool(re.fullmatch(r"[\d\s.,/:+-]+", cell)) for cell in cells)
        if figures >= 2 and 2 * len(cells) > len(filled(records[header])):
            raise InputError(
                f"{source}, row {row} looks like data, yet lies above the header in row "
                f"{header + 1}. Move the header to the top, or remove the row."
            )
    if titles:
        reader.note(source, "Header", f"Row {header + 1}; the rows above it are taken for titles")


def column_names(headings: Record, source: str, reader: Reader) -> list[str | None]:
    """Each column's name, with the configuration's mapping applied. None if it has no heading."""
    limits.require(len(headings), limits.COLUMNS, source, "columns", "Export fewer.")
    names = [
        " ".join(heading.split()) if "\n" in heading else heading.strip()
        for heading in (h or "" for h in headings)
    ]
    seen: set[str] = set()
    for name in filter(None, names):
        if fold(name) in seen:
            raise InputError(f"{source} has two columns called {name!r}. Rename or remove one.")
        seen.add(fold(name))
    ours = {}
    for column, heading in reader.stated.columns.items():
        if fold(heading) in seen:
            ours[fold(heading)] = column
            reader.note(source, f"Column {column}", f"The file's {heading!r}")
        elif column not in seen and reader.role not in ("curve", "mortality"):  # files differ there
            raise InputError(
                f"{source} has no column {heading!r}, which reading.{reader.role}.columns gives "
                f"for {column}.{did_you_mean(heading, names)} It has: {listing(filled(names), 20)}."
            )
    displaced = {column: f"source_{column}" for column in ours.values()}
    return [(displaced | ours).get(fold(name), name) or None for name in names]
