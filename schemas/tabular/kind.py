"""What every kind of column does: survey its cells, decide on a format, and parse."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from annuitas.schemas.tabular.reading import Reader

Evidence = Counter[str]
"""How many cells show each trait. That of a file's parts adds up to the file's."""


@dataclass(frozen=True)
class Context:
    """A column in its file. `beside` is the evidence of all the file's columns."""

    name: str
    reader: Reader
    beside: Evidence
    point_is_usual: bool
    dates_from_1904: bool


@dataclass(frozen=True)
class Format:
    """`parse` gives null for what it cannot read, and `reason` says why.

    `fact` is for the manifest. No tolerance lets a run go on with an `ambiguous` column.
    """

    parse: Callable[[pl.Series], pl.Series]
    reason: str = ""
    fact: str | None = None
    ambiguous: bool = False
    currency: str | None = None


class Kind:
    """Text, without the spaces round it."""

    reads_numbers = False

    def prepared(self, cells: pl.Series, reader: Reader) -> pl.Series:
        """The cells, without what means nothing to this kind."""
        return cells

    def survey(self, cells: pl.Series) -> Evidence:
        return Counter()

    def decide(self, evidence: Evidence, context: Context) -> Format:
        return Format(trimmed)


TEXT = Kind()


def as_text(values: pl.Series) -> pl.Series:
    """Any column as text; whole numbers lose their '.0'."""
    if values.dtype.is_float():
        return values.cast(pl.String).str.strip_suffix(".0")
    if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(
            [None if value is None else str(value) for value in values.to_list()], dtype=pl.String
        )
    return values.cast(pl.String)


def trimmed(values: pl.Series) -> pl.Series:
    text = as_text(values)
    stripped = text.str.strip_chars()
    empty = stripped.str.len_bytes() == 0
    return stripped.set(empty.fill_null(False), None) if empty.any() else stripped


def by_distinct(cells: pl.Series, read: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`read` applied once to each distinct text, for columns that repeat theirs."""
    text = as_text(cells)
    distinct = text.drop_nulls().unique()
    values = read(distinct)
    if values.equals(distinct, check_dtypes=True):
        return text
    return text.replace_strict(distinct, values, default=None, return_dtype=values.dtype)
