"""Yearly death rates by sex, calendar year and age, and survival within the year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import LAST_YEAR
from annuitas.valuation.mortality.unisex import Blend
from annuitas.valuation.types import Bools, Facts, Floats, Ints

FractionalAges = Literal["uniform", "constant_force", "balducci"]

MAX_AGE = 120
MONTH_ENDS = np.arange(13) / 12


class Sex(IntEnum):
    """The first axis of a table of rates."""

    MALE = 0
    FEMALE = 1
    UNISEX = 2

    @property
    def label(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, label: str) -> "Sex":
        label = {"M": "male", "F": "female"}.get(label, label)
        if label not in SEXES:
            raise InputError(f"The sex must be male, female or unisex, not {label!r}.")
        return cls(SEXES.index(label))


SEXES = tuple(sex.label for sex in Sex)


class Scaling(NamedTuple):
    """Any chain of scales, each capped at 1, turns a rate q into min(F·q, `ceiling`).

    `uncapped` is F·q. A rating r that comes before the chain gives min(r·F·q, ceiling).
    """

    uncapped: Floats
    ceiling: Floats


@dataclass(frozen=True, eq=False)
class Mortality:
    """A mortality basis. Every kind of source ends in this one form.

    `rates` holds q by [sex, calendar year, whole age], and ends in the closing rate of 1.
    `closed` marks the closing rates, which no scaling changes. `within_year` is a rule for
    fractional ages or, for a law, the share of a year's deaths that has occurred by each of its
    13 month-ends, by [sex, age, month]. `blend` is what made the unisex rates, if anything did.
    By sex, `last_ages` has the source's closing age, and `extrapolated_from` the first age beyond
    the source's own rates. After a scale, `scaling` lets a life's rating come before it.
    """

    first_age: int
    first_year: int
    rates: Floats
    closed: Bools
    within_year: FractionalAges | Floats = "uniform"
    blend: Blend | None = None
    facts: Facts = ()
    notices: tuple[str, ...] = ()
    last_ages: Mapping[str, int] = field(default_factory=dict)
    extrapolated_from: Mapping[str, int] = field(default_factory=dict)
    scaling: Scaling | None = None

    @property
    def last_age(self) -> int:
        return self.first_age + int(self.rates.shape[2]) - 1

    @property
    def has_trend(self) -> bool:
        """Whether the rates differ by calendar year."""
        return bool(self.rates.shape[1] > 1)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, self.last_age + 1)

    def scaled(self, factor: float | Mapping[str, float]) -> "Mortality":
        """q' = min(1, factor · q), and closing rates stay 1.

        With factors for `male` and `female` only, blended unisex rates move as their blend does.
        """
        factors = dict(factor) if isinstance(factor, Mapping) else dict.fromkeys(SEXES, factor)
        if not all(0 < value < np.inf for value in factors.values()):
            raise InputError(f"Death rates can be scaled only by a factor above 0, not {factor}.")
        needed = SEXES[:2] if self.blend else SEXES
        if not set(needed) <= set(factors) <= set(SEXES):
            raise InputError(f"A scale by sex needs, for this basis: {', '.join(needed)}.")
        by_sex = np.array([factors.get(sex, 1.0) for sex in SEXES])[:, None, None]
        scaled = self._times(by_sex)
        if self.blend and "unisex" not in factors:
            before, after = (
                self.blend.by_year(q[0], q[1], self.first_age) for q in (self.rates, scaled.rates)
            )
            moved = np.ones(self.rates.shape)
            moved[Sex.UNISEX] = np.divide(
                after, before, out=np.zeros_like(before), where=before > 0
            )
            scaled = scaled._times(moved)
        sizes = ", ".join(f"{value:g} ({sex})" for sex, value in factors.items())
        fact = (
            "Scale",
            f"Yearly death rates × {sizes if isinstance(factor, Mapping) else format(factor, 'g')}",
        )
        return replace(scaled, facts=(*self.facts, fact))

    def improving(self, rate: float, from_year: int) -> "Mortality":
        """q'(x, y) = q(x, y) · (1 − rate)^(y − from_year) in the years after `from_year`."""
        years = np.arange(from_year - 1, max(from_year, LAST_YEAR) + 1)
        nearest = np.clip(years - self.first_year, 0, self.rates.shape[1] - 1)
        factor = (1 - rate) ** np.maximum(years - from_year, 0)[:, None]
        later = replace(
            self,
            first_year=from_year - 1,
            rates=self.rates[:, nearest],
            closed=self.closed[:, nearest],
            scaling=Scaling(*(each[:, nearest] for each in self._scaling())),
        )
        return later._times(factor)

    def cohort_qx(self, sex: Ints, birth_year: Ints, rating: float = 1.0) -> Floats:
        """q by [cohort, age]: age x is read from year birth_year + x, or the nearest one."""
        uncapped, ceiling = self.cohort_scaling(sex, birth_year)
        return np.asarray(np.minimum(rating * uncapped, ceiling))

    def cohort_scaling(self, sex: Ints, birth_year: Ints) -> Scaling:
        """By [cohort, age]. A closing rate is infinite before its cap, so it stays 1."""
        year = birth_year[:, None] + self.ages - self.first_year
        _, years, ages = self.rates.shape
        rows = sex.astype(np.intp)[:, None] * years + np.clip(year, 0, years - 1)
        places = rows * ages + np.arange(ages)
        uncapped, ceiling = self._with_closing_rates
        return Scaling(uncapped.take(places), ceiling.take(places))

    @cached_property
    def _with_closing_rates(self) -> Scaling:
        uncapped, ceiling = self._scaling()
        return Scaling(np.where(self.closed, np.inf, uncapped), np.where(self.closed, 1.0, ceiling))

    def _scaling(self) -> Scaling:
        return self.scaling or Scaling(self.rates, np.broadcast_to(1.0, self.rates.shape))

    def _times(self, factor: Floats) -> "Mortality":
        uncapped, ceiling = self._scaling()
        scaling = Scaling(factor * uncapped, np.minimum(1.0, factor * ceiling))
        return replace(
            self, rates=np.where(self.closed, 1.0, np.minimum(*scaling)), scaling=scaling
        )
