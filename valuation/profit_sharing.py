"""The share of surplus returns that Act 43/2004, § 42a, gives to second-pillar annuitants.

Each year's surplus is pooled over the class, and no loss is carried forward. So the share is a
strip of caplets on the reserve, which Bachelier's (1900) formula values.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import benefits_by_group
from annuitas.valuation.engine.outgo import still_to_come
from annuitas.valuation.money import to_cents
from annuitas.valuation.sums import padded_sum
from annuitas.valuation.types import Floats, Growth, Ints, Parameters, Share

LEGAL_SHARE = 0.9
RATES_TOGETHER = 200
"""How many guaranteed rates' cash flows are held at a time."""
BONUSES = pl.Schema(
    dict.fromkeys(("year", "month"), pl.Int32())
    | dict.fromkeys(("reserve", "guaranteed_rate", "expected_return"), pl.Float64())
    | dict.fromkeys(("bonus_without_volatility", "bonus", "discount_factor"), pl.Float64())
)


class ProfitSharing(Parameters):
    """The [profit_sharing] table."""

    share: Share = LEGAL_SHARE
    volatility: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    return_to_date: Growth | None = None
    paid_after_months: Annotated[int, Field(ge=0, le=12)] = 3
    unpaid: Annotated[float, Field(ge=0, le=1e13)] | None = None

    def as_at(self, day: date, curve: Curve) -> Self:
        """With a return to date, which no shock then changes. By default it is the curve's."""
        if self.return_to_date is not None:
            return self
        earned = float((1 + curve.spot(1)) ** (day.month / 12) - 1)
        return self.model_copy(update={"return_to_date": earned})

    def notices(self, day: date, curve: Curve) -> Iterator[str]:
        if self.return_to_date is None:
            yield (
                f"[profit_sharing] has no return_to_date, so the months of {day.year} so far earn "
                f"the curve's first-year rate, {float(curve.spot(1)):.2%} a year. Give the return "
                "that the assets have earned since 1 January."
            )
        if self.unpaid is None and day.month <= self.paid_after_months:
            yield (
                f"The bonus for {day.year - 1} is not due yet, and the provisions leave it out. "
                "Give it as unpaid in [profit_sharing], or 0 if there is none."
            )
        if self.unpaid and day.month > self.paid_after_months:
            yield (
                f"The bonus for {day.year - 1} was due by now, yet the provisions still include "
                f"{self.unpaid:,.2f} as unpaid. That of {day.year} is modelled. Set unpaid to 0 "
                "once it is paid."
            )
        if self.share < LEGAL_SHARE:
            yield (
                f"profit_sharing.share is {self.share:g}. Slovak second-pillar annuitants are owed "
                f"at least {LEGAL_SHARE:g} (Act 43/2004, § 42a)."
            )


@dataclass(frozen=True, eq=False)
class Pool:
    """At each 31 December from the valuation date on: N = Σ V(g), and the `interest` Σ g·V(g).

    V(g) is the value, at their guaranteed rate g, of the covered policies' benefits from then on.
    """

    day: date
    reserves: Floats
    interest: Floats

    @classmethod
    def of(cls, book: Book, basis: Basis) -> Self:
        """Of a book whose policies are all covered."""
        return cls.by_group(book, basis, np.zeros(len(book), dtype=np.int64), 1)[0]

    @classmethod
    def by_group(cls, book: Book, basis: Basis, groups: Ints, count: int) -> list[Self]:
        """Each group's part of it. `groups` are in the order of the cells."""
        day, own = book.valuation_date, book.in_order(book.terms["guaranteed_rate"])
        rates, sums = np.unique(own), [np.zeros((count, 2, 0))]
        key = groups * len(rates) + np.searchsorted(rates, own)
        keys = np.unique(key)
        for first in range(0, len(keys), RATES_TOGETHER):
            some = keys[first : first + RATES_TOGETHER]
            places = np.where(key < some[0], len(some), np.searchsorted(some, key))
            benefits = benefits_by_group(book, basis, places, len(some) + 1)[:-1]
            g = rates[some % len(rates), None]
            discount = (1 + g) ** (-np.arange(benefits.shape[1]) / 12)
            values = still_to_come(benefits, discount)[:, 12 - day.month :: 12]
            sums.append(np.zeros((count, 2, values.shape[1])))
            np.add.at(sums[-1], some // len(rates), np.stack([values, g * values], axis=1))
        return [cls(day, *each) for each in padded_sum(sums)]

    def __add__(self, other: "Pool") -> "Pool":
        both = [np.stack([each.reserves, each.interest]) for each in (self, other)]
        return Pool(self.day, *padded_sum(both))

    def __sub__(self, other: "Pool") -> "Pool":
        return self + Pool(other.day, -other.reserves, -other.interest)

    @property
    def year_ends(self) -> Ints:
        """T, in months from the valuation date."""
        return 12 - self.day.month + 12 * np.arange(len(self.reserves))

    def later(self, day: date) -> "Pool":
        """As it is expected to be at a later date."""
        past = day.year - self.day.year
        return Pool(day, self.reserves[past:], self.interest[past:])


@dataclass(frozen=True, eq=False)
class ProfitShare:
    """The `book` of covered policies, and their `pool` on the best estimate's `basis`."""

    book: Book
    basis: Basis
    terms: ProfitSharing
    pool: Pool

    @classmethod
    def of(cls, book: Book, basis: Basis, terms: ProfitSharing) -> Self:
        covered = book.where(book.terms.with_profits)
        terms = terms.as_at(book.valuation_date, basis.curve)
        return cls(covered, basis, terms, Pool.of(covered, basis))

    def bonuses(self, curve: Curve | None = None) -> pl.DataFrame:
        return bonuses(self.pool, self.terms, curve or self.basis.curve)

    def value(self, curve: Curve | None = None, pool: Pool | None = None) -> Decimal:
        """The future discretionary benefits, perhaps on another curve or other cash flows."""
        years = bonuses(pool or self.pool, self.terms, curve or self.basis.curve)
        return to_cents(present_value(years))

    def time_value(self) -> Decimal:
        return self.value() - to_cents(present_value(self.bonuses(), "bonus_without_volatility"))


def bonuses(pool: Pool, terms: ProfitSharing, curve: Curve) -> pl.DataFrame:
    """By `year`: share·N·((R − K)·Φ(z) + s·φ(z)), paid in the `month` T + `paid_after_months`.

    K = Σ g·V(g) / N, R is the year's forward return, s = volatility·√(T/12) and z = (R − K)/s.
    A bonus that is `unpaid` comes first, under the year before and in month 0.
    """
    earned = terms.as_at(pool.day, curve).return_to_date or 0.0
    held = pool.reserves > 1e-6  # amounts that cancel leave noise
    ends, reserves = pool.year_ends[held], pool.reserves[held]
    at_start = np.where(ends >= 12, curve.discount(np.maximum(ends - 12, 0) / 12), 1 + earned)
    returns, guaranteed = at_start / curve.discount(ends / 12) - 1, pool.interest[held] / reserves
    excess, deviation = returns - guaranteed, terms.volatility * np.sqrt(ends / 12)
    years = pl.DataFrame(
        {
            "year": pool.day.year + ends // 12,
            "month": ends + terms.paid_after_months,
            "reserve": reserves,
            "guaranteed_rate": guaranteed,
            "expected_return": returns,
            "bonus_without_volatility": terms.share * reserves * excess.clip(0),
            "bonus": terms.share * reserves * np.fromiter(map(_caplet, excess, deviation), float),
            "discount_factor": curve.discount((ends + terms.paid_after_months) / 12),
        },
        BONUSES,
    )
    if not terms.unpaid:
        return years
    unpaid = [pool.day.year - 1, 0, None, None, None, terms.unpaid, terms.unpaid, 1.0]
    return pl.concat([pl.DataFrame([unpaid], BONUSES, orient="row"), years])


def _caplet(excess: float, deviation: float) -> float:
    """E max(0, X) for a normal X with this mean and standard deviation."""
    if not deviation:
        return max(excess, 0.0)
    z = excess / deviation
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return excess * math.erfc(-z / math.sqrt(2)) / 2 + deviation * density


def present_value(years: pl.DataFrame, amount: str = "bonus") -> float:
    """Of the frame that `bonuses` gives."""
    return math.fsum(years[amount] * years["discount_factor"])


def bonus_flows(years: pl.DataFrame) -> Floats:
    """The same frame's bonuses by month."""
    return np.bincount(years["month"].to_numpy(), years["bonus"].to_numpy(), 1).astype(float)
