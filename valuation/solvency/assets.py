"""The assets' cash flows, each discounted at its own spread over the basic curve."""

from dataclasses import dataclass

import numpy as np

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.types import Floats, Ints

SPREADS = (-0.1, 0.5)
"""The least and the most."""


@dataclass(frozen=True, eq=False)
class Assets:
    """Maturities are in years. A shock to the curve leaves the spreads as they are."""

    maturities: Floats
    amounts: Floats
    spreads: Floats

    def values(self, curve: Curve) -> Floats:
        """amount·(1 + r(T) + spread)^−T, for each cash flow."""
        rates = curve.spot(self.maturities) + self.spreads
        return np.asarray(self.amounts * (1 + rates) ** -self.maturities)

    def value(self, curve: Curve) -> float:
        return float(self.values(curve).sum())


def implied_spreads(
    maturities: Floats, amounts: Floats, asset: Ints, market_values: Floats, curve: Curve
) -> Floats:
    """For each asset, the spread at which its cash flows have its market value, or else NaN.

    `asset` is each cash flow's place in `market_values`. All are found together, by bisection.
    """

    def excess(spreads: Floats) -> Floats:
        values = Assets(maturities, amounts, spreads[asset]).values(curve)
        return np.bincount(asset, values, len(market_values)) - market_values

    low, high = (np.full(len(market_values), limit) for limit in SPREADS)
    sign = np.sign(excess(low))
    for _ in range(60):
        middle = (low + high) / 2
        below = np.sign(excess(middle)) == sign
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(np.abs(excess(low)) < 0.005 + 1e-12 * np.abs(market_values), low, np.nan)
