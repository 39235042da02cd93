"""The profit share by group: each year's pooled bonus is shared by the groups' reserves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np
import polars as pl

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.profit_sharing import Pool, ProfitSharing, bonuses
from annuitas.valuation.sums import padded_sum
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class Bonuses:
    """The groups' `pools` at one date. With no `terms` there is no profit share.

    Each has `earned` a share of last year's bonus, if that is unpaid.
    """

    pools: Sequence[Pool]
    terms: ProfitSharing | None
    earned: Floats | None = None

    @cached_property
    def whole(self) -> Pool:
        return reduce(add, self.pools)

    def by_year(self, curve: Curve, pools: Sequence[Pool] = ()) -> tuple[pl.DataFrame, Floats]:
        """The whole pool's bonuses, and their parts by [group, row], or those of new `pools`."""
        years = bonuses(self.whole, self.terms or ProfitSharing(), curve)
        years = years if self.terms and self.whole.reserves.any() else years.clear()
        whole, place = self.whole.reserves, years["year"].to_numpy() - self.whole.day.year
        reserves = [padded_sum([0 * whole, pool.reserves]) for pool in pools or self.pools]
        shares = np.array([own[place.clip(0)] for own in reserves]) / whole[place.clip(0)]
        shares[:, place < 0] = 0 if pools or self.earned is None else self.earned[:, None]
        return years, shares * years["bonus"].to_numpy()

    def values(self, curves: Sequence[Curve], pools: Sequence[Pool] = ()) -> Floats:
        """By group, each with the returns and the discount of its own curve."""
        values = {}
        for curve in set(curves):
            years, parts = self.by_year(curve, pools)
            values[curve] = (parts * years["discount_factor"].to_numpy()).sum(axis=1)
        return np.array([values[curve][group] for group, curve in enumerate(curves)])

    def paid(self, curve: Curve, months: int) -> Floats:
        """By [group, month], for the first `months`."""
        (years, parts), paid = self.by_year(curve), np.zeros((len(self.pools), months))
        day, after = self.whole.day, self.terms.paid_after_months if self.terms else 0
        for year, own in zip(years["year"], parts.T, strict=True):
            due = max(12 * (year + 1 - day.year) - day.month + after, 0)
            paid[:, due : due + 1] += own[:, None]
        return paid
