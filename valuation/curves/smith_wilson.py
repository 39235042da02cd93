"""The Smith-Wilson curve of Solvency II until 29 January 2027.

Source: EIOPA, Technical documentation of the methodology to derive the risk-free interest rate
term structures.
"""

from bisect import bisect_left

import numpy as np

from annuitas.valuation.curves.curve import (
    Curve,
    LongEnd,
    basis_points,
    with_whole_years,
)
from annuitas.valuation.curves.instruments import Instruments
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Floats

TOLERANCE = 0.0001
MILLIONTHS = range(50_000, 1_000_001)
"""The values that alpha may take: at least 0.05, to six decimals."""


class Calibration:
    """P(t) = e^(−ωt)·(1 + H(t, u)·Qb), which reprices every instrument.

    With ω = ln(1 + UFR), payment dates u and cash flows C: Q = diag(e^(−ωu))·C, and
    b solves Q'·H(u, u)·Q·b = 1 − Q'·1.
    """

    def __init__(self, instruments: Instruments, ufr: float, alpha: float) -> None:
        self.omega, self.alpha = np.log1p(ufr), alpha
        self.dates, payments = instruments.cash_flows()
        q = np.exp(-self.omega * self.dates)[:, None] * payments
        self.qb = q @ np.linalg.solve(q.T @ self._heart(self.dates) @ q, 1 - q.sum(axis=0))

    def spot(self, years: Floats) -> Floats:
        price = np.exp(-self.omega * years) * (1 + self._heart(years) @ self.qb)
        if (price <= 0).any():
            raise InputError(
                f"Smith-Wilson gives a discount factor below 0 at {years[price <= 0][0]:g} years. "
                "Check the rates and the UFR, or raise alpha."
            )
        return np.asarray(price ** (-1 / years) - 1)

    def gap(self, years: float) -> float:
        """|forward intensity − ω| = α / |1 − κ·e^(αT)|, κ = (1 + α·u'Qb) / (sinh(αu)'Qb)."""
        curvature = np.sinh(self.alpha * self.dates) @ self.qb * np.exp(-self.alpha * years)
        level = 1 + self.alpha * self.dates @ self.qb
        return float(abs(self.alpha * curvature / (level - curvature)))

    def _heart(self, years: Floats) -> Floats:
        """H(t, u) = α·min(t, u) − e^(−α·max(t, u))·sinh(α·min(t, u))."""
        low = self.alpha * np.minimum.outer(years, self.dates)
        high = self.alpha * np.maximum.outer(years, self.dates)
        return np.asarray(low - np.exp(-high) * np.sinh(low))


def search_alpha(instruments: Instruments, ufr: float, convergence_point: float) -> float:
    """The smallest alpha that brings the forward intensity within 1 bp of the UFR in time."""

    def converges(millionths: int) -> bool:
        return Calibration(instruments, ufr, millionths / 1e6).gap(convergence_point) <= TOLERANCE

    # The gap need not fall steadily, so a scan finds the first crossing before bisection does.
    step = 5_000
    high = next(filter(converges, MILLIONTHS[::step]), None)
    if high is None:
        raise InputError(
            f"No alpha up to 1 brings the curve to the UFR by {convergence_point:g} years. "
            "Check the rates and the UFR, or set a later convergence_point."
        )
    candidates = range(max(high - step, MILLIONTHS[0]), high + 1)
    return candidates[bisect_left(candidates, True, key=converges)] / 1e6


def smith_wilson(
    market: Instruments,
    *,
    ufr: float,
    credit_risk_adjustment: float = 0.0,
    alpha: float | None = None,
    convergence_point: float | None = None,
    volatility_adjustment: float = 0.0,
) -> Curve:
    """The curve at whole years, as EIOPA publishes it, and at the instruments' maturities.

    A volatility adjustment is added to the basic spot rates up to the last liquid point. These
    are then fitted again as zero rates, with an alpha of their own.
    """
    last_liquid_point = float(market.maturities[-1])
    convergence_point = convergence_point or max(last_liquid_point + 40, 60)
    if convergence_point <= last_liquid_point:
        raise InputError(
            f"convergence_point must lie beyond the last liquid point, {last_liquid_point:g} years."
        )

    def calibrate(instruments: Instruments) -> Calibration:
        speed = alpha or search_alpha(instruments, ufr, convergence_point)
        return Calibration(instruments, ufr, speed)

    years = with_whole_years(market.maturities)
    fit = calibrate(market.less(credit_risk_adjustment))
    if volatility_adjustment:
        liquid = years[years <= last_liquid_point]
        fit = calibrate(Instruments(liquid, fit.spot(liquid) + volatility_adjustment))
    found = "as given" if alpha else f"the least that converges by {convergence_point:g} years"
    facts = (
        ("Kind", "Smith-Wilson"),
        *market.facts,
        ("Credit risk adjustment", basis_points(credit_risk_adjustment)),
        ("Volatility adjustment", basis_points(volatility_adjustment)),
        ("Last liquid point", f"{last_liquid_point:g} years"),
        ("Ultimate forward rate", f"{100 * ufr:g}%"),
        ("Convergence speed α", f"{fit.alpha:.6f}, {found}"),
    )
    return Curve(years, fit.spot(years), facts, LongEnd(ufr, last_liquid_point))
