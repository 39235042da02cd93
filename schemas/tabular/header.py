"""Finding a table's header below any title rows, and naming its columns."""

import re
from collections.abc import Sequence

from annuitas.schemas import limits
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.wording import did_you_mean, listing, slip_for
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


def check_titles(
    records: Sequence[Record], header: int, source: str, reader: Reader
) -> tuple[str, ...]:
    """The text above the header. Those rows are left out, so none of them may look like data."""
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
    return tuple(cell for _, cells in titles for cell in cells)


def column_names(headings: Record, source: str, reader: Reader) -> list[str | None]:
    """Each column's name, with the configuration's mapping applied. None if it has no heading."""
    limits.require(len(headings), limits.COLUMNS, source, "columns", "Export fewer.")
    names = [
        " ".join(heading.split()) if "\n" in heading else heading.strip()
        for heading in (h or "" for h in headings)
    ]
    used, seen = reader.headings, set[str]()
    for place, name in enumerate(names):
        if fold(name) in seen and fold(name) in used and not _is_placed(name, reader):
            raise InputError(
                f"{source} has two columns called {name!r}. Rename or remove one, or "
                f"{reader.setting('columns.NAME = POSITION')}."
            )
        if name and fold(name) in seen:
            names[place] = f"{name}_{place + 1}"
        seen.add(fold(names[place]))

    ours = {}
    for column, stated in reader.stated.columns.items():
        heading = fold(stated) if isinstance(stated, str) else stated
        places = [p for p, name in enumerate(names) if heading in (p + 1, fold(name))]
        if places:
            ours[places[0]] = column
            reader.note(source, f"Column {column}", f"The file's {names[places[0]] or stated!r}")
        elif not _may_lack(column, str(stated), names, reader):
            raise InputError(
                f"{source} has no column {stated!r}, which reading.{reader.role}.columns gives "
                f"for {column}.{did_you_mean(str(stated), names)} It has: "
                f"{listing(filled(names), 20)}."
            )
    displaced = {column: f"source_{column}" for column in ours.values()}
    return [ours.get(p) or displaced.get(fold(name), name) or None for p, name in enumerate(names)]


def _may_lack(column: str, heading: str, names: Sequence[str], reader: Reader) -> bool:
    """Where an input has several files, a mapping may be meant for another of them."""
    if reader.lenient:
        return True
    others = [name for name in names if fold(name) != column]
    can_do_without = column in map(fold, names) or reader.role != "portfolio"
    return reader.role in reader.shared and can_do_without and not slip_for(heading, others)


def _is_placed(name: str, reader: Reader) -> bool:
    return isinstance(reader.stated.columns.get(fold(name)), int)
