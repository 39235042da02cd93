"""The extrapolation of Solvency II from 30 January 2027.

Source: Directive 2009/138/EC, Art. 77a, and Delegated Regulation (EU) 2015/35, Art. 46 and 46a,
as amended by Directive (EU) 2025/2 and Delegated Regulation (EU) 2026/269.
"""

from dataclasses import dataclass, field, replace
from datetime import date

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

NEW_RULES = date(2027, 1, 30)
EURO_SMOOTHING_POINT = 20
EURO_WEIGHTS = {15: 0.0, 20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
"""The liquid maturities and LLFR weights of EIOPA's example of 19 May 2026."""
ALPHA = 0.11
PHASE_IN = {2027: 0.20, 2028: 0.182, 2029: 0.164, 2030: 0.146, 2031: 0.128}


@dataclass(frozen=True, eq=False)
class Extrapolation(LongEnd):
    """With the speed, the market's zero rates at liquid maturities, and their LLFR weights."""

    alpha: float
    market: Curve
    weights: Floats
    regime: int = field(default=2027, kw_only=True)


def phased_in_alpha(year: int) -> float:
    """Art. 46a. A date before 2027 previews the first year."""
    return PHASE_IN.get(max(year, min(PHASE_IN)), ALPHA)


def bootstrap(instruments: Instruments) -> Curve:
    """The curve with constant forwards between maturities that reprices every instrument."""
    from scipy.optimize import brentq  # slow to import

    dates, payments = instruments.cash_flows()
    rates = np.zeros(len(instruments.rates))

    def surplus(rate: float, known: int) -> float:
        curve = Curve(instruments.maturities[: known + 1], np.append(rates[:known], rate))
        paid = payments[:, known] != 0
        return float(curve.discount(dates[paid]) @ payments[paid, known] - 1)

    for known, maturity in enumerate(instruments.maturities):
        if surplus(-0.5, known) * surplus(2, known) > 0:
            raise InputError(
                f"No discount factor reprices the swap of {maturity:g} years. Check its rate."
            )
        rates[known] = brentq(surplus, -0.5, 2, args=(known,), xtol=1e-15)
    return Curve(instruments.maturities, rates)


def last_liquid_forward_rate(long_end: Extrapolation, spread: float = 0.0) -> float:
    """LLFR = w_F·(f(maturity before F, F) + spread) + Σ w_k·f(F, k) over k > F, continuous."""
    market, weights, point = long_end.market, long_end.weights, long_end.liquid_point
    maturities = market.maturities
    before = np.append(0, maturities[maturities < point])[-1]
    other = np.where(maturities > point, maturities, before)
    forwards = np.log(market.discount(point) / market.discount(other)) / (other - point)
    return float(weights @ (forwards + spread * (maturities == point)))


def extend(long_end: Extrapolation, years: Floats, spread: float = 0.0) -> Floats:
    """Market rates up to F; beyond it f(F, F + h) = ω + (LLFR − ω)·(1 − e^(−αh)) / (αh).

    Here ω = ln(1 + UFR), and `spread` is added to the continuous forwards up to F.
    """
    omega, alpha = np.log1p(long_end.ufr), long_end.alpha
    liquid = np.minimum(years, long_end.liquid_point)
    beyond, excess = years - liquid, last_liquid_forward_rate(long_end, spread) - omega
    growth = -np.log(long_end.market.discount(liquid)) + spread * liquid
    growth += omega * beyond - excess * np.expm1(-alpha * beyond) / alpha
    return np.asarray(np.expm1(growth / years))


def extrapolate_from_smoothing_point(
    market: Instruments,
    weights: Floats,
    *,
    ufr: float,
    smoothing_point: float = EURO_SMOOTHING_POINT,
    alpha: float = ALPHA,
    credit_risk_adjustment: float = 0.0,
    volatility_adjustment: float = 0.0,
) -> Curve:
    """A volatility adjustment is a spread of ln(1 + VA)."""
    market.require(smoothing_point, "The first smoothing point")
    _require_weights(market.maturities, weights, smoothing_point)
    long_end = Extrapolation(
        ufr, smoothing_point, alpha, bootstrap(market.less(credit_risk_adjustment)), weights
    )
    spread = float(np.log1p(volatility_adjustment))
    llfr = last_liquid_forward_rate(long_end, spread)
    years = with_whole_years(market.maturities)
    shares = ", ".join(
        f"{m:g}y {w:g}" for m, w in zip(market.maturities, weights, strict=True) if w
    )
    facts = (
        ("Kind", "Solvency II extrapolation from 30 January 2027"),
        *market.facts,
        ("Credit risk adjustment", basis_points(credit_risk_adjustment)),
        ("Volatility adjustment", basis_points(volatility_adjustment)),
        ("First smoothing point", f"{smoothing_point:g} years"),
        ("Last liquid forward rate", f"{100 * llfr:.6f}%, continuous; weights {shares}"),
        ("Ultimate forward rate", f"{100 * ufr:g}%"),
        ("Convergence speed α", f"{alpha:g}"),
    )
    return Curve(years, extend(long_end, years, spread), facts, long_end)


def with_own_adjustment(
    basic: Curve, adjustment: float, point: float, weight: float, alpha: float
) -> Curve:
    """A finished curve with an undertaking's volatility adjustment, by Art. 46(1c).

    The spread ln(1 + VA) is added to the forwards up to F, and with F's `weight` to the LLFR.
    """
    years, spread = basic.maturities, np.log1p(adjustment)
    beyond = np.maximum(years - point, 0)
    growth = spread * (years - beyond - weight * np.expm1(-alpha * beyond) / alpha)
    statement = (
        f"{basis_points(adjustment)}, the undertaking's own, up to {point:g} years; beyond that it "
        f"fades from a weight of {weight:g} at the speed {alpha:g}"
    )
    facts = dict(basic.facts) | {"Volatility adjustment": statement}
    rates = (1 + basic.rates) * np.exp(growth / years) - 1
    return replace(basic, rates=rates, facts=tuple(facts.items()))


def _require_weights(maturities: Floats, weights: Floats, smoothing_point: float) -> None:
    if weights[maturities < smoothing_point].any() or abs(weights.sum() - 1) > 1e-6:
        raise InputError(
            "The column llfr_weight must add up to 1 over the liquid maturities from the first "
            f"smoothing point, {smoothing_point:g} years, and be 0 before it. It adds up to "
            f"{weights[maturities >= smoothing_point].sum():g} there."
        )
