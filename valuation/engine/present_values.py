"""The present value of each policy on one basis."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import Weight, in_shares, tables_of
from annuitas.valuation.money import require_cents
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class PresentValues:
    """Unrounded values by [policy, part], held in the order of the book's cells.

    Every method gives its figures in the order of the book's rows. Reordering in a pass of its
    own takes less than half the time that it would take in the kernel.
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
        return self._totals(in_cents=False)

    def reserves(self) -> pl.Series:
        """In whole cents: the sum of the four parts, each of them rounded."""
        cents = self._totals(in_cents=True)
        require_cents(cents.max(initial=0) / 100)
        return pl.Series(cents.astype(np.int64))

    def _totals(self, in_cents: bool) -> Floats:
        from annuitas.valuation.engine.kernel.values import add_parts

        add_parts(self._parts, self.book.order, in_cents, out := np.empty(len(self.book)))
        return out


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
