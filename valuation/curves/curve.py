"""A term structure of annually compounded spot rates."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Facts, Floats

LAST_MATURITY = 150
"""Years; as far as EIOPA publishes."""
RATE_LIMIT = 0.5
"""A typed rate of this size or more is taken for a percentage, and refused."""


@dataclass(frozen=True, eq=False)
class LongEnd:
    """Where a curve leaves the market, and the ultimate forward rate that it tends to.

    `regime` is the year whose Solvency II rules extrapolate in its way.
    """

    ufr: float
    liquid_point: float
    regime: int = field(default=2026, kw_only=True)


@dataclass(frozen=True, eq=False)
class Curve:
    """Annually compounded spot rates at maturities in years.

    ln v(T) = −T · ln(1 + r_T) at each maturity, and is linear between them, from 0 at T = 0.
    Past the last maturity the last forward rate goes on.
    """

    maturities: Floats
    rates: Floats
    facts: Facts = ()
    long_end: LongEnd | None = None

    def __post_init__(self) -> None:
        if self.maturities.ndim != 1 or self.maturities.shape != self.rates.shape:
            raise InputError("A curve needs one rate for each maturity.")
        steps = np.diff(self.maturities, prepend=0)
        if not (len(steps) and np.isfinite(steps).all() and (steps > 0).all()):
            raise InputError("A curve needs maturities that are above 0 and rising.")
        if not (np.isfinite(self.rates).all() and (self.rates > -1).all()):
            raise InputError("A curve's rates must be numbers above −1 (−100%).")

    def discount(self, years: ArrayLike) -> Floats:
        """v(T), the value now of 1 paid in T years. Negative rates give v > 1."""
        return np.exp(self._log_discount(np.asarray(years, dtype=float)))

    def spot(self, years: ArrayLike) -> Floats:
        """r(T) = v(T)^(−1/T) − 1. At T = 0 it is the limit, which is the first maturity's rate."""
        maturity = np.asarray(years, dtype=float)
        maturity = np.where(maturity == 0, self.maturities[0], maturity)
        return np.asarray(np.expm1(-self._log_discount(maturity) / maturity))

    def forward(self, years: ArrayLike) -> Floats:
        """f(T) = v(T − 1) / v(T) − 1, the rate for the year that ends at T ≥ 1."""
        end = np.asarray(years, dtype=float)
        return np.asarray(np.expm1(self._log_discount(end - 1) - self._log_discount(end)))

    def extrapolation(self, years: float) -> tuple[str, ...]:
        """A notice, if this many years reach past the last maturity."""
        if years <= self.maturities[-1]:
            return ()
        return (
            f"The curve ends at {self.maturities[-1]:g} years and is needed for {years:.4g}: it is "
            "extrapolated by continuing its last forward rate.",
        )

    def rolled(self, years: float) -> "Curve":
        """The curve that its forward rates imply `years` from now: v(years + T) / v(years)."""
        if not years:
            return self
        later = self.maturities[self.maturities > years + 1e-9] - years
        later = later if len(later) else np.ones(1)
        logs = self._log_discount(later + years) - self._log_discount(np.array(years, dtype=float))
        return replace(self, maturities=later, rates=np.expm1(-logs / later))

    def delayed(self, years: float) -> "Curve":
        """The reverse: no interest for `years`, and then this curve."""
        if not years:
            return self
        own = np.append(0, self.maturities)
        return Curve(own + years, np.expm1(-self._log_discount(own) / (own + years)))

    def shifted(self, shift: float) -> "Curve":
        """This curve with `shift` added to each of its annual spot rates."""
        require_fractions(shift, "shift")
        fact = ("Shift", f"{shift * 1e4:+g} bp on every annual spot rate")
        return replace(self, rates=self.rates + shift, facts=(*self.facts, fact))

    def _log_discount(self, years: Floats) -> Floats:
        knots = np.append(0.0, self.maturities)
        logs = np.append(0.0, -self.maturities * np.log1p(self.rates))
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return np.asarray(
            np.interp(years, knots, logs) + last_slope * np.maximum(years - knots[-1], 0)
        )


def spot_curve(maturities: ArrayLike, rates: ArrayLike) -> Curve:
    """A curve through annually compounded spot rates at the given maturities, in years."""
    require_fractions(rates, "spot rate")
    curve = Curve(np.array(maturities, dtype=float), np.array(rates, dtype=float))
    span = f"{curve.maturities[0]:g} to {curve.maturities[-1]:g} years"
    return replace(curve, facts=(("Kind", f"{len(curve.rates)} annual spot rates, {span}"),))


def flat_curve(rate: float) -> Curve:
    """v(T) = (1 + rate)^−T."""
    require_fractions(rate, "rate")
    facts = (("Kind", f"Flat, {rate * 100:g}% a year"),)
    return Curve(np.array([2.0 * LAST_MATURITY]), np.array([float(rate)]), facts)


def with_whole_years(maturities: Floats) -> Floats:
    return np.union1d(np.arange(1.0, LAST_MATURITY + 1), maturities)


def basis_points(rate: float) -> str:
    return f"{rate * 1e4:g} bp" if rate else "None"


def require_fractions(rates: ArrayLike, name: str) -> None:
    """Refuse rates that look like percentages."""
    values = np.ravel(np.asarray(rates, dtype=float))
    large = values[np.abs(values) >= RATE_LIMIT]
    if len(large):
        raise InputError(
            f"A {name} of {large[0]:g} would be {large[0]:.0%}. Rates are fractions: "
            f"write {large[0] / 100:g} for {large[0]:g}%."
        )
