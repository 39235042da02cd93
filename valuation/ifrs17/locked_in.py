"""A group's locked-in curve (B72, B73). Months are numbered as on the grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from annuitas.valuation.curves.curve import LAST_MATURITY, Curve
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class LockedIn:
    """A `curve` L that begins with the month `first`, and is rolled along its forward rates."""

    first: int
    curve: Curve

    @classmethod
    def of_factors(cls, first: int, factors: Floats) -> Self:
        """From its discount factors for 1, 2, … months."""
        years = np.arange(1, len(factors) + 1) / 12
        return cls(first, Curve(years, factors ** (-1 / years) - 1))

    def factors(self, month: int) -> Floats:
        """For 1, 2, … months, to the last maturity after `month`."""
        return self.curve.discount(np.arange(1, month - self.first + 12 * LAST_MATURITY + 1) / 12)

    def at(self, month: int) -> Curve:
        """L(s + t) / L(s)."""
        return self.curve.rolled((month - self.first) / 12)

    def growth(self, start: ArrayLike, end: int) -> Floats:
        """What 1 grows to. Before the curve begins there is no interest."""
        since = np.maximum(np.asarray(start) - self.first, 0) / 12
        return self.curve.discount(since) / self.curve.discount((end - self.first) / 12)

    def joined(self, month: int, curve: Curve, share: float) -> Self:
        """From `month` on, the average of its factors and a `share` of those of a new `curve`."""
        factors, past = self.factors(max(month, self.first)), max(month - self.first, 0)
        new = self.curve.discount(past / 12) * curve.discount(
            np.arange(1, len(factors) - past + 1) / 12
        )
        factors[past:] += share * (new - factors[past:])
        return self.of_factors(self.first, factors)
