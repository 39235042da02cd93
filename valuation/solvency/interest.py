"""The shocked curves of interest rate risk: DR 166 and 167."""

from dataclasses import dataclass, replace

import numpy as np

from annuitas.valuation.curves import smoothing_point
from annuitas.valuation.curves.curve import LAST_MATURITY, Curve
from annuitas.valuation.curves.smoothing_point import Extrapolation
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.settings import Settings
from annuitas.valuation.types import Floats

DIRECTIONS = ("up", "down")


@dataclass(frozen=True)
class Shocked:
    """For each direction, the basic curve and the liabilities' curve after the shock."""

    basic: dict[str, Curve]
    liabilities: dict[str, Curve]
    method: str


def shock(
    curve: Curve, basic: Curve, regime: standard_formula.Regime, settings: Settings
) -> Shocked:
    """The basic curve is shocked. A volatility adjustment's gap is added again, unshocked."""
    years = np.union1d(
        np.arange(1.0, LAST_MATURITY + 1), basic.maturities[basic.maturities < LAST_MATURITY]
    )
    spot = basic.spot(years)
    if regime == 2026:
        rates = {way: _shock_2026(years, spot, way) for way in DIRECTIONS}
        method = "Relative shocks at every maturity; a rise is at least one point."
    else:
        long_end, method = _long_end(basic, settings)
        rates = {way: _extrapolated(years, spot, way, long_end, settings) for way in DIRECTIONS}
    gap = curve.spot(years) - spot
    return Shocked(
        {way: Curve(years, rate) for way, rate in rates.items()},
        {way: Curve(years, rate + gap) for way, rate in rates.items()},
        method,
    )


def _at(years: Floats, factors: standard_formula.Shock) -> Floats:
    return np.asarray(np.interp(years, list(factors), list(factors.values())))


def _shock_2026(years: Floats, spot: Floats, way: str) -> Floats:
    """Up: r + max(s·r, 1%). Down: r·(1 − s), and a negative rate stays."""
    if way == "up":
        return spot + np.maximum(
            _at(years, standard_formula.UP_2026) * spot, standard_formula.LEAST_RISE_2026
        )
    return spot - _at(years, standard_formula.DOWN_2026) * np.maximum(spot, 0)


def _shock_2027(years: Floats, spot: Floats, way: str) -> Floats:
    """Up: r·(1 + s) + b. Down: r·(1 − s) − b."""
    if way == "up":
        return spot * (1 + _at(years, standard_formula.UP_2027)) + _at(
            years, standard_formula.UP_POINTS_2027
        )
    return spot * (1 - _at(years, standard_formula.DOWN_2027)) - _at(
        years, standard_formula.DOWN_POINTS_2027
    )


def _floored(years: Floats, rates: Floats, way: str) -> Floats:
    return np.maximum(rates, _at(years, standard_formula.FLOOR_2027)) if way == "down" else rates


def _extrapolated(
    years: Floats, spot: Floats, way: str, long_end: Extrapolation, settings: Settings
) -> Floats:
    """Shocked up to the first smoothing point, and beyond it extrapolated again.

    The change in the extrapolation is added to the curve. On a curve that this method made, that
    is the new extrapolation itself; on any other it keeps the change of method out of the shock.
    """
    market = long_end.market
    rates = _shock_2027(market.maturities, market.rates, way)
    if settings.floor_feeds_llfr:
        rates = _floored(market.maturities, rates, way)
    ufr = long_end.ufr + (
        standard_formula.UFR_SHOCK_2027 if way == "up" else -standard_formula.UFR_SHOCK_2027
    )
    shocked = replace(long_end, ufr=ufr, market=replace(market, rates=rates))
    change = smoothing_point.extend(shocked, years) - smoothing_point.extend(long_end, years)
    liquid = years <= long_end.liquid_point
    return _floored(years, np.where(liquid, _shock_2027(years, spot, way), spot + change), way)


def _long_end(basic: Curve, settings: Settings) -> tuple[Extrapolation, str]:
    """The inputs of the extrapolation, with stand-ins for those that the curve lacks."""
    known = basic.long_end
    if isinstance(known, Extrapolation):
        return known, "The market rates are shocked, and the curve is extrapolated again from them."
    point = settings.first_smoothing_point or (
        known.liquid_point if known else smoothing_point.EURO_SMOOTHING_POINT
    )
    euro = point == smoothing_point.EURO_SMOOTHING_POINT
    weights = smoothing_point.EURO_WEIGHTS if euro else {point / 2: 0.0, point: 1.0}
    ufr = settings.ufr if settings.ufr is not None else known.ufr if known else None
    method = (
        f"An approximation. The curve lacks the market rates beyond {point:g} years and their "
        "weights in the last liquid forward rate, so its own rates stand in, with "
        + (
            "the euro weights of EIOPA's example of May 2026."
            if euro
            else f"all weight on the forward rate from {point / 2:g} to {point:g} years."
        )
    )
    if ufr is None:
        ufr = float(basic.forward(LAST_MATURITY))
        method += f" It has no UFR either, so its last forward rate, {ufr:.2%}, stands in."
    years = np.array(list(weights), dtype=float)
    market = Curve(years, basic.spot(years))
    return Extrapolation(
        ufr, point, smoothing_point.ALPHA, market, np.array(list(weights.values()))
    ), method
