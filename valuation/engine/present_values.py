"""The present value of each policy on one basis."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import Self

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.book import Block, Book
from annuitas.valuation.engine.factors import Factors, Weight
from annuitas.valuation.engine.lookups import Factor, Lookup
from annuitas.valuation.money import array_cents
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class PresentValues:
    """Unrounded values by [part, policy], held in the order of the book's blocks.

    Every method gives its figures in the order of the book's rows.
    """

    book: Book
    _parts: Floats

    @classmethod
    def of(cls, book: Book, basis: Basis, weight: Weight | None = None) -> Self:
        """Each part is the sum of its look-ups. Expenses also take their share of the benefits."""
        return cls(book, _with_payment_expenses(_looked_up(book, basis, weight), basis))

    def on_other_expenses(self, basis: Basis) -> Self:
        """The values on a basis that differs only in its expenses, with fewer look-ups."""
        blocks = (
            replace(b, lookups=tuple(each for each in b.lookups if each.benefit.event.is_expense))
            for b in self.book.blocks
        )
        parts = _looked_up(replace(self.book, blocks=tuple(blocks)), basis, None)
        parts[:-1] = self._parts[:-1]
        return replace(self, _parts=_with_payment_expenses(parts, basis))

    def frame(self) -> pl.DataFrame:
        """`pv_pensions`, `pv_death`, `pv_survivor` and `pv_expenses`."""
        parts = (row.take(self.book.places) for row in self._parts)
        return pl.DataFrame({f"pv_{part}": row for part, row in zip(PARTS, parts, strict=True)})

    def total(self) -> Floats:
        return np.asarray(self._parts.sum(axis=0).take(self.book.places))

    def reserves(self) -> pl.Series:
        """In whole cents: the sum of the four parts, each of them rounded."""
        return pl.Series(reduce(iadd, map(array_cents, self._parts)).take(self.book.places))


def present_values(book: Book, basis: Basis, weight: Weight | None = None) -> pl.DataFrame:
    """The four parts of each policy's value, unrounded."""
    return PresentValues.of(book, basis, weight).frame()


def reserves(book: Book, basis: Basis, weight: Weight | None = None) -> pl.Series:
    """Each policy's value in whole cents."""
    return PresentValues.of(book, basis, weight).reserves()


def _looked_up(book: Book, basis: Basis, weight: Weight | None) -> Floats:
    """Σ amount · weight · factor[month, cell], by [part, policy]. It goes table by table."""
    parts, first = np.zeros((len(PARTS), len(book))), 0
    uses: dict[Factor, list[tuple[Block, Lookup, Floats]]] = defaultdict(list)
    for block in book.blocks:
        own = parts[:, first : (first := first + len(block.rows))]
        for lookup in block.lookups:
            uses[lookup.factor].append((block, lookup, own[PARTS.index(lookup.benefit.part)]))

    last_months = {factor: max(use[1].last_month for use in uses[factor]) for factor in uses}
    for factor, table in Factors(book.cells, basis, weight).tables(last_months):
        for block, lookup, total in uses[factor]:
            places = block.table_places(lookup, len(table) - 1, len(book.cells))
            total += block.weigh(lookup, table.take(places))
    return parts


def _with_payment_expenses(parts: Floats, basis: Basis) -> Floats:
    """Adds share_of_payments · (pensions + death + survivor) to the expenses."""
    pensions, death, survivor, expenses = parts
    expenses += (pensions + death + survivor) * basis.expenses.share_of_payments
    return parts
