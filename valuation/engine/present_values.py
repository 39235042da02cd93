"""The present value of each policy on one basis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Self

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import Weight, in_shares, tables_of
from annuitas.valuation.money import array_cents
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class PresentValues:
    """Unrounded values by [policy, part], held in the order of the book's cells.

    Every method gives its figures in the order of the book's rows.
    """

    book: Book
    _parts: Floats

    @classmethod
    def of(cls, book: Book, basis: Basis, weight: Weight | None = None) -> Self:
        """Each part is the sum of its benefits. Expenses also take their share of the others."""
        parts = _parts(book, basis, weight)
        if any(basis.of(segment).expenses.share_of_reserve for segment in book.segments):
            bare = _parts(book, basis.with_expenses(Expenses.without_investment_expenses), weight)
            bare[:, -1] += (parts - bare).sum(axis=1)
            parts = bare
        return cls(book, parts)

    def frame(self) -> pl.DataFrame:
        """`pv_pensions`, `pv_death`, `pv_survivor` and `pv_expenses`."""
        from annuitas.valuation.engine.kernel.values import by_row

        by_row(self._parts, self.book.places, parts := np.empty((len(PARTS), len(self.book))))
        return pl.DataFrame({f"pv_{part}": row for part, row in zip(PARTS, parts, strict=True)})

    def total(self) -> Floats:
        return np.asarray(reduce(np.add, self._parts.T).take(self.book.places))

    def reserves(self) -> pl.Series:
        """In whole cents: the sum of the four parts, each of them rounded."""
        cents = np.empty(len(self.book), dtype=np.int64)
        for policies in _blocks(len(cents)):
            cents[policies] = reduce(np.add, array_cents(self._parts[policies]).T)
        return pl.Series(cents.take(self.book.places))


def present_values(book: Book, basis: Basis, weight: Weight | None = None) -> pl.DataFrame:
    """The four parts of each policy's value, unrounded."""
    return PresentValues.of(book, basis, weight).frame()


def reserves(book: Book, basis: Basis, weight: Weight | None = None) -> pl.Series:
    """Each policy's value in whole cents."""
    return PresentValues.of(book, basis, weight).reserves()


def _parts(book: Book, basis: Basis, weight: Weight | None) -> Floats:
    from annuitas.valuation.engine.kernel.values import value_cells

    parts = np.empty((len(book), len(PARTS)))
    for segment in book.segments:
        tables = tables_of(book, segment, basis.of(segment), weight)
        in_shares(book, segment, tables, partial(value_cells, book.cells, tables, parts))
    return parts


def _blocks(count: int) -> Iterator[slice]:
    """Few enough policies at a time for the steps in between to stay in the processor's cache."""
    return (slice(first, first + 8192) for first in range(0, count, 8192))
