"""The future discretionary benefits of line 30: modelled, given as one amount, or unknown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import polars as pl

from annuitas.valuation.benefits import PARTS
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.engine.outgo import still_to_come
from annuitas.valuation.money import ZERO, apportion
from annuitas.valuation.products import WITH_PROFITS
from annuitas.valuation.profit_sharing import Pool, ProfitShare, bonus_flows
from annuitas.valuation.sums import padded_sum
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class Discretionary:
    """A `given` amount has no cash flows, and no curve or stress changes it."""

    given: Decimal | None = None
    share: ProfitShare | None = None
    stressed: Mapping[str, Pool] = field(default_factory=dict)

    @property
    def is_known(self) -> bool:
        return self.given is not None or self.share is not None

    def value(self, curve: Curve | None = None) -> Decimal:
        return self.share.value(curve) if self.share else self.given or ZERO

    def rise(self, risk: str, curve: Curve | None = None) -> Decimal:
        """Under a life stress."""
        if not (self.share and risk in self.stressed):
            return ZERO
        return self.share.value(curve, self.stressed[risk]) - self.value(curve)

    def flows(self, curve: Curve | None = None) -> Floats:
        """By month."""
        return bonus_flows(self.share.bonuses(curve)) if self.share else np.zeros(1)

    def run_off(self, curve: Curve) -> Floats:
        """At each anniversary, the value of the modelled bonuses from that day on."""
        flows = self.flows(curve)
        return still_to_come(flows, curve.discount(np.arange(len(flows)) / 12))[::12]

    def by_product(self, sums: pl.DataFrame, flows: pl.DataFrame) -> dict[str, Decimal]:
        """Each bonus goes by the pensions of the year in which it is paid (Act 43/2004, § 42a).

        If none is paid in that year, it goes by all later benefits. A given amount goes by the
        best estimates.
        """
        covered = sums.filter(line_of_business=WITH_PROFITS)
        codes, weights = covered["product"].to_list(), covered["best_estimate"].cast(pl.Float64)
        if not codes:
            return {}
        if not self.share:
            return dict(zip(codes, apportion(self.value(), weights.to_list()), strict=True))
        own = [flows.filter(line_of_business=WITH_PROFITS, product=code) for code in codes]
        length = np.zeros(len(by_month(flows)))
        pensions, benefits = (
            np.stack([padded_sum([length, by_month(each, *parts)]) for each in own])
            for parts in (("pensions", "survivor"), PARTS[:-1])
        )
        shares, day = np.zeros(len(codes)), self.share.book.valuation_date
        years = self.share.bonuses().select("year", pl.col("bonus") * pl.col("discount_factor"))
        for year, value in years.rows():
            start = max(0, 12 * (year - day.year + 1) - day.month)
            paid = pensions[:, start : start + 12].sum(axis=1).clip(0)
            paid = paid if paid.any() else benefits[:, start:].sum(axis=1).clip(0)
            shares += value * paid / (paid.sum() or 1)
        return dict(zip(codes, apportion(self.value(), shares.tolist()), strict=True))
