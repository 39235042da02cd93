"""Yearly death rates by sex, calendar year and age, and survival within the year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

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


@dataclass(frozen=True, eq=False)
class Mortality:
    """A mortality basis. Every kind of source ends in this one form.

    `rates` holds q by [sex, calendar year, whole age], and ends in the closing rate of 1.
    `closed` marks the closing rates, which no scaling changes. `within_year` is a rule for
    fractional ages or, for a law, the share of a year's deaths that has occurred by each of its
    13 month-ends, by [sex, age, month]. `blend` is what made the unisex rates, if anything did.
    By sex, `last_ages` has the source's closing age, and `extrapolated_from` the first age beyond
    the source's own rates.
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
        rates = np.where(self.closed, 1.0, np.minimum(1.0, by_sex * self.rates))
        if self.blend and "unisex" not in factors:
            before, after = (
                self.blend.by_year(q[0], q[1], self.first_age) for q in (self.rates, rates)
            )
            moved = np.minimum(1.0, rates[Sex.UNISEX] * _ratio(after, before))
            rates[Sex.UNISEX] = np.where(self.closed[Sex.UNISEX], 1.0, moved)
        sizes = ", ".join(f"{value:g} ({sex})" for sex, value in factors.items())
        fact = (
            "Scale",
            f"Yearly death rates × {sizes if isinstance(factor, Mapping) else format(factor, 'g')}",
        )
        return replace(self, rates=rates, facts=(*self.facts, fact))

    def improving(self, rate: float, from_year: int) -> "Mortality":
        """q'(x, y) = q(x, y) · (1 − rate)^(y − from_year) in the years after `from_year`."""
        years = np.arange(from_year - 1, max(from_year, LAST_YEAR) + 1)
        nearest = np.clip(years - self.first_year, 0, self.rates.shape[1] - 1)
        factor = (1 - rate) ** np.maximum(years - from_year, 0)[:, None]
        closed = self.closed[:, nearest]
        rates = np.where(closed, 1.0, np.minimum(1.0, self.rates[:, nearest] * factor))
        return replace(self, first_year=from_year - 1, rates=rates, closed=closed)

    def cohort_qx(self, sex: Ints, birth_year: Ints) -> Floats:
        """q by [cohort, age]: age x is read from year birth_year + x, or the nearest one."""
        year = birth_year[:, None] + self.ages - self.first_year
        nearest = np.clip(year, 0, self.rates.shape[1] - 1)
        return np.asarray(self.rates[sex[:, None], nearest, np.arange(len(self.ages))])

    def monthly_px(self, sex: Ints, birth_year: Ints) -> Floats:
        """The probability of surviving each month of age, by [cohort, months since the first age].

        Survival from x to x + f is 1 − f·q (uniform deaths), (1 − q)^f (constant force)
        or (1 − q) / (1 − (1 − f)·q) (Balducci). Source: Bowers et al., Actuarial
        Mathematics, chapter 3.
        """
        qx = self.cohort_qx(sex, birth_year)[:, :, None]
        if not isinstance(self.within_year, str):
            alive = 1 - self.within_year[sex] * qx
        elif self.within_year == "uniform":
            alive = 1 - MONTH_ENDS * qx
        elif self.within_year == "constant_force":
            alive = (1 - qx) ** MONTH_ENDS
        else:
            alive = _ratio(1 - qx, 1 - (1 - MONTH_ENDS) * qx)
        return _ratio(alive[:, :, 1:], alive[:, :, :-1]).reshape(len(sex), 12 * len(self.ages))


def _ratio(later: Floats, earlier: Floats) -> Floats:
    """later / earlier, and 0 where nobody is left."""
    return np.asarray(np.divide(later, earlier, out=np.zeros_like(earlier), where=earlier > 0))
