"""The change in a book's value on other mortality tables. The work does not grow with policies."""

import math
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.benefit_amounts import discounted_benefits
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.factors import Factors
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Floats

TOGETHER = 24
"""How many tables are valued side by side."""


def mortality_changes(book: Book, basis: Basis, tables: Iterable[Mortality]) -> Floats:
    """The rise in value from the basis's own mortality to each table, which has the same ages.

    With A and B the discounted benefits on life and on death, a cell's value is Σ ₜp·S(t), where
    S(t) = A(t) + B(t) − B(t − 1). It follows backwards in time as W(t) = S(t) + p(t)·W(t + 1).
    """
    factors = Factors(book.cells, basis)
    on_life, on_death = discounted_benefits(book.blocks, factors, factors.horizon)
    on_survival = on_life + np.diff(on_death, axis=0, prepend=0)

    values: list[float] = []
    waiting = chain([basis.mortality], tables)
    while some := [factors.cohort_survival(table) for table in islice(waiting, TOGETHER)]:
        px, start = np.stack([rates for rates, _ in some], axis=1), some[0][1]
        value = np.zeros((len(start), len(some)))
        for t in reversed(range(factors.horizon)):
            value *= px[t:].take(start, axis=0)
            value += on_survival[t, :, None]
        values += map(math.fsum, value.T)
    return np.array([each - values[0] for each in values[1:]])
