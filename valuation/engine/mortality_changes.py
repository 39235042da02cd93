"""A whole book's value on many mortalities. The work does not grow with its policies."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.benefit_amounts import worth_at_stake
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.factors import Factors, cohort_survival
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Floats

TOGETHER = 24


class WholeBook:
    """With A and B the worth of being alive at t and of dying in month t, a cell is worth
    Σ ₜp·C(t), where C(t) = A(t) + B(t) − B(t − 1). Only ₜp depends on mortality.
    """

    def __init__(self, book: Book, basis: Basis) -> None:
        factors = Factors(book.cells, basis)
        on_life, on_death = worth_at_stake(book.blocks, factors, factors.horizon)
        self._cells, self._worth = book.cells, on_life + np.diff(on_death, axis=0, prepend=0)
        (self._own,) = self._values([basis.mortality])

    def changes(self, mortalities: Iterable[Mortality]) -> Floats:
        """The rise in value from the basis's own mortality to each, which has the same ages."""
        return np.fromiter((value - self._own for value in self._values(mortalities)), float)

    def _values(self, mortalities: Iterable[Mortality]) -> Iterator[float]:
        """Backwards in time, W(t) = C(t) + p(t)·W(t + 1), for several mortalities side by side."""
        waiting = iter(mortalities)
        while some := [cohort_survival(self._cells, each) for each in islice(waiting, TOGETHER)]:
            px, place = np.stack([months for months, _ in some], axis=1), some[0][1]
            value = np.zeros((len(place), len(some)))
            for t in reversed(range(len(self._worth))):
                value *= px[t:].take(place, axis=0)
                value += self._worth[t, :, None]
            yield from map(math.fsum, value.T)
