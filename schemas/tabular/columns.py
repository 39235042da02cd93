"""A table's columns: found, surveyed, decided on and parsed."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

import polars as pl

from annuitas.schemas.models.base import (
    AS_AGE,
    AS_AMOUNT,
    AS_END_DATE,
    AS_MONTH,
    AS_PRODUCT,
    AS_RATE,
    TableModel,
)
from annuitas.schemas.tabular.ages import AgeNumber
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.codes import Code, Flag, Name, folded_and_exact, spelt
from annuitas.schemas.tabular.dates import Date
from annuitas.schemas.tabular.kind import TEXT, Context, Evidence, Format, Kind, trimmed
from annuitas.schemas.tabular.numbers import Number
from annuitas.schemas.wording import listing, plain_words, slip_for
from annuitas.valuation.errors import InputError
from annuitas.valuation.threads import side_by_side

OTHER_NAMES = {
    "policy_id": ("policy", "policy no", "policy number", "contract number", "cislo zmluvy"),
    "birth_date": ("dob", "date of birth", "datum narodenia"),
    "sex": ("gender", "pohlavie"),
    "status": ("policy status", "contract status", "state", "stav", "stav zmluvy"),
    "exit_date": (
        "date of exit",
        "termination date",
        "end date",
        "datum ukoncenia",
        "date of death",
        "death date",
    ),
    "second_birth_date": (
        *("spouse birth date", "spouse dob", "spouse date of birth", "second dob"),
        *("partner birth date", "dependant birth date", "joint birth date"),
    ),
    "second_sex": ("spouse sex", "spouse gender", "partner sex", "dependant sex", "joint sex"),
    "premium": ("single premium", "purchase price"),
}
Survey = dict[str, Evidence]
Found = TypeVar("Found")


def kinds_of(model: type[TableModel], products: Collection[str] = ()) -> dict[str, Kind]:
    """How the cells of each of a model's columns are read."""
    kinds: dict[str, Kind] = {}
    for name, column in model.to_schema().columns.items():
        codes = [
            check.statistics["allowed_values"] for check in column.checks if check.name == "isin"
        ]
        dtype, form = column.dtype.type, column.metadata
        if codes:
            kinds[name] = Code(tuple(codes[0]))
        elif form == AS_AGE:
            kinds[name] = AgeNumber(whole=True)
        elif dtype.is_numeric():
            kinds[name] = Number(form == AS_AMOUNT, form == AS_RATE, whole=dtype.is_integer())
        elif dtype == pl.Date:
            kinds[name] = Date(open_ended=form == AS_END_DATE, monthly=form == AS_MONTH)
        elif dtype == pl.Boolean:
            kinds[name] = Flag()
        elif form and "names" in form:
            kinds[name] = Name(form["names"])
        else:
            kinds[name] = Name(products) if form == AS_PRODUCT else TEXT
    return kinds


def require_columns(table: Table, model: type[TableModel], more: Sequence[str] = ()) -> None:
    """Those that the model requires, and any `more`."""
    headings = {name: table.heading(name) for name in model.names()}
    needed = [name for name in headings if name not in model.optional() or name in more]
    missing = [name for name in needed if headings[name] is None]
    if missing:
        others = [heading for heading in table.columns if heading not in headings.values()]
        hints = [
            f" Rename '{h}' to '{name}'?" for name in missing if (h := heading_for(name, others))
        ]
        mapping = table.reader.setting(f'columns.{missing[0]} = "ITS HEADING"')
        raise InputError(
            f"{table.source} has no column {listing(missing)}. Its header names: "
            f"{listing((name[:60] for name in table.columns), 20)}.{''.join(hints)} "
            f"To keep your own names, {mapping}."
        )


def heading_for(name: str, headings: Sequence[str]) -> str | None:
    """A heading that can only mean this column: a slip of its name, or a usual other name."""
    usual = (h for h in headings if plain_words(h) in OTHER_NAMES.get(name, ()))
    return slip_for(name, headings) or next(usual, None)


def cells_of(table: Table, name: str) -> pl.Series:
    """A column as it was written, or an empty one."""
    heading = table.heading(name)
    if heading is None:
        return pl.repeat(None, len(table.rows), dtype=pl.String, eager=True)
    return table.columns[heading]


def text_of(table: Table, name: str) -> pl.Series:
    """A column of text as `parse` will give it."""
    return trimmed(_split(table, name, TEXT)[0])


def each_column(names: Collection[str], work: Callable[[str], Found]) -> dict[str, Found]:
    """Side by side, since polars gives one column's text a single thread."""
    return dict(zip(names, side_by_side(work, names), strict=True))


def survey(table: Table, kinds: Mapping[str, Kind]) -> Survey:
    return each_column(kinds, lambda name: kinds[name].survey(_split(table, name, kinds[name])[0]))


def decide(table: Table, kinds: Mapping[str, Kind], found: Survey) -> dict[str, Format]:
    """Each column's format, from the survey of the whole file. What is detected is noted."""
    beside, reader = sum(found.values(), Counter[str]()), table.reader
    formats = {
        name: kind.decide(
            found[name], Context(name, reader, beside, table.point_is_usual, table.dates_from_1904)
        )
        for name, kind in kinds.items()
    }
    for name, format in formats.items():
        if format.fact:
            reader.note(table.source, name, format.fact)
        if name in reader.stated.codes:
            pairs = (
                f"{theirs!r} is {ours!r}" for theirs, ours in reader.stated.codes[name].items()
            )
            reader.note(table.source, f"Codes of {name}", listing(pairs, 12))
    return formats


def parse(
    table: Table, kinds: Mapping[str, Kind], formats: Mapping[str, Format]
) -> dict[str, tuple[pl.Series, pl.Series]]:
    """Each column's values, and the places of its cells that are filled and cannot be read."""
    return each_column(kinds, lambda name: _parsed(table, name, kinds[name], formats[name]))


def _parsed(table: Table, name: str, kind: Kind, format: Format) -> tuple[pl.Series, pl.Series]:
    written, numbers = _split(table, name, kind)
    values = format.parse(written)
    if numbers is not None:
        values = values.zip_with(numbers.is_null(), format.parse(numbers))
        written = written.zip_with(numbers.is_null(), numbers.cast(pl.String))
    places = (values.is_null() & written.is_not_null()).arg_true()
    if written.dtype == pl.String:
        places = places.filter(written.gather(places).str.contains(r"\S"))
    return values.alias(name), places


def _split(table: Table, name: str, kind: Kind) -> tuple[pl.Series, pl.Series | None]:
    """The cells with the user's codes replaced, and apart from them a workbook's own numbers."""
    cells, numbers = cells_of(table, name), None
    if codes := table.reader.stated.codes.get(name):
        cells = spelt(cells, folded_and_exact(codes), keep_others=True)
    cells = kind.prepared(cells, table.reader)
    flags = table.numeric.get(table.heading(name) or "")
    if kind.reads_numbers and flags is not None:
        numbers = cells.cast(pl.Float64, strict=False).set(~flags, None)
        cells = cells.set(numbers.is_not_null(), None)
    return cells, numbers
