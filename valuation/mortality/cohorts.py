"""A mortality basis as the arrays that compiled code reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from annuitas.valuation.mortality.rates import MONTH_ENDS, SEXES, Mortality
from annuitas.valuation.types import Floats, Records

BY_SHARES, CONSTANT_FORCE, BALDUCCI = range(3)

LIFE = np.dtype(
    [("alive", "f8"), ("rating", "f8"), ("age", "i2"), ("birth_year", "i2"), ("sex", "i1")],
    align=True,
)
"""`alive` is the probability that the life exists at t = 0, and `age` is in months."""


class CohortRates(NamedTuple):
    """`uncapped` and `ceiling` by [table, sex, year of birth, age], as in a `Scaling`.

    The tables have the same ages and `rule` for fractional ages. Under BY_SHARES, `shares` of a
    year's deaths have occurred by each month-end, by [sex, age, month].
    """

    uncapped: Floats
    ceiling: Floats
    shares: Floats
    rule: int
    first_age: int
    first_birth_year: int


def cohort_rates(tables: Sequence[Mortality], birth_years: range) -> CohortRates:
    first, years = tables[0], np.array(birth_years, dtype=np.int64)
    sex, born = np.repeat(np.arange(len(SEXES)), len(years)), np.tile(years, len(SEXES))
    shape = len(tables), len(SEXES), len(years), len(first.ages)
    scalings = zip(*(table.cohort_scaling(sex, born) for table in tables), strict=True)
    uncapped, ceiling = (np.stack(each).reshape(shape) for each in scalings)
    shares, rule = np.empty((len(SEXES), len(first.ages), 13)), BY_SHARES
    if isinstance(first.within_year, str):
        shares[:] = MONTH_ENDS
        rule = ("uniform", "constant_force", "balducci").index(first.within_year)
    else:
        shares[:] = first.within_year
    return CohortRates(uncapped, ceiling, shares, rule, first.first_age, birth_years.start)


def lives_of(
    sex: ArrayLike, age: ArrayLike, month_zero: int, rating: ArrayLike = 1, alive: ArrayLike = 1
) -> Records:
    lives = np.empty(len(np.asarray(age)), LIFE)
    lives["sex"], lives["age"], lives["rating"], lives["alive"] = sex, age, rating, alive
    lives["birth_year"] = (month_zero - lives["age"].astype(np.int64)) // 12
    return lives


def birth_years_of(*lives: Records) -> range:
    years = np.concatenate([each["birth_year"][each["alive"] > 0] for each in lives])
    return range(int(years.min()), int(years.max()) + 1) if len(years) else range(0)
