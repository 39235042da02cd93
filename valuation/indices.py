"""Price indices, and the yearly rises that follow them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Facts, Floats, Ints

LARGEST_STEP = 0.1
"""A larger change in a month is more likely a new base year than inflation."""
RULE = ("index", "index_floor", "index_cap", "index_lag_months")
"""The terms that say how a pension follows an index."""


@dataclass(frozen=True, eq=False)
class Index:
    """Zero-coupon inflation as a `curve` from the valuation `month`, and the index's `history`.

    Months are numbered as on the grid. The history has none after the valuation month.
    """

    name: str
    month: int
    curve: Curve
    history: Mapping[int, float] = field(default_factory=dict)
    volatility: float = 0.0
    facts: Facts = ()

    @property
    def first_years_rate(self) -> float:
        return float(self.curve.spot(1))

    def shifted(self, shift: float) -> "Index":
        """This index with `shift` added to each zero-coupon rate."""
        fact = ("Shift", f"{shift * 1e4:+g} bp on every rate of inflation")
        return replace(self, curve=self.curve.shifted(shift), facts=(*self.facts, fact))

    def with_history_of(self, later: "Index") -> "Index":
        """At the later date, with what has happened since and this index's own forward rates."""
        if not later.history:  # nothing is known to have happened
            return self
        curve = self.curve.rolled((later.month - self.month) / 12)
        return replace(self, month=later.month, curve=curve, history=later.history)

    def levels(self, n: Ints) -> Floats:
        """I(n), n months after the valuation month. It is NaN where the history has a gap.

        From I(0) it follows the curve. Past months after the history's last follow the first
        year's rate. With no history all past months do, and I(0) is 100.
        """
        last = max(self.history, default=self.month) - self.month
        span = np.arange(n.min(initial=0), n.max(initial=0) + 1)
        growth = (1 + self.first_years_rate) ** ((np.minimum(span, 0) - last) / 12)
        levels = self.history.get(self.month + last, 100) * growth
        levels /= self.curve.discount(np.maximum(span, 0) / 12)
        if self.history:
            past = self.month + span[span <= last]
            levels[: len(past)] = [self.history.get(month, np.nan) for month in past.tolist()]
        return np.asarray(levels[n - span[0]])

    def rises(self, fixing: Ints, floor: Floats, cap: Floats) -> Floats:
        """The expected rise R − 1 between its limits, where R = I(n)/I(n − 12) at the month fixing.

        A limit of NaN is none. With a volatility σ, ln R has the variance σ²·min(12, max(0, n))/12,
        and a limit is an option on R, valued by Black's (1976) formula.
        """
        n = fixing - self.month
        now, before = levels = self.levels(np.stack([n, n - 12]))
        if np.isnan(levels).any():
            month = grid.month_end(int(np.stack([fixing, fixing - 12])[np.isnan(levels)].min()))
            raise InputError(
                f"The history of the index {self.name} has no value for {month:%Y-%m}, which a "
                f"rise needs. Add that month to the file indices.{self.name}.history."
            )
        ratio, deviation = now / before, self.volatility * np.sqrt(n.clip(0, 12) / 12)
        floored = np.where(np.isnan(floor), ratio - 1, floor + _call(ratio, 1 + floor, deviation))
        return np.asarray(floored - np.where(np.isnan(cap), 0, _call(ratio, 1 + cap, deviation)))

    def notices(self) -> Iterator[str]:
        last = max(self.history, default=None)
        if last != self.month:
            known = (
                "no history" if last is None else f"a history up to {grid.month_end(last):%Y-%m}"
            )
            yield (
                f"The index {self.name} has {known}, so {'past' if last is None else 'later'} "
                f"months follow the first year's rate, {self.first_years_rate:.2%}."
            )
        recent = [(m, level) for m, level in sorted(self.history.items()) if m > self.month - 48]
        for (_, before), (month, after) in pairwise(recent):
            if abs(after / before - 1) > LARGEST_STEP:
                yield (
                    f"The index {self.name} jumps from {before:g} to {after:g} in "
                    f"{grid.month_end(month):%Y-%m}. Its history needs levels on one base, and "
                    "not rates of change."
                )
                break


def _call(mean: Floats, strike: Floats, deviation: Floats) -> Floats:
    """E max(R − strike, 0) for a lognormal R: mean·Φ(d) − strike·Φ(d − deviation)."""
    if not deviation.any():
        return np.asarray(np.maximum(mean - strike, 0))
    from scipy.special import ndtr

    d = np.log(mean / strike) / np.where(deviation > 0, deviation, 1) + deviation / 2
    black = mean * ndtr(d) - strike * ndtr(d - deviation)
    return np.where(deviation > 0, black, np.maximum(mean - strike, 0))


def yearly_rises(rules: pl.DataFrame, indices: Mapping[str, Index], years: int) -> Floats:
    """By [rule, year]. A rule has the terms of `RULE`, and the `month` of its next rise."""
    rises = np.zeros((len(rules), years))
    for (name,), own in rules.with_row_index("place").group_by("index") if len(rules) else ():
        if name not in indices:
            raise InputError(f"The basis has no index {name!r}, which some policies follow.")
        fixing = (own["month"] - own["index_lag_months"]).to_numpy().astype(np.int64)
        floor, cap = (own[limit].to_numpy()[:, None] for limit in ("index_floor", "index_cap"))
        rises[own["place"]] = indices[name].rises(
            fixing[:, None] + 12 * np.arange(years), floor, cap
        )
    return rises
