"""A basis's death rates and life expectancies, as a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.monthly import cohorts_px
from annuitas.valuation.mortality.rates import Mortality, Sex
from annuitas.valuation.types import Floats, Ints


def mortality_table(mortality: Mortality, years: Sequence[int] | int | None = None) -> pl.DataFrame:
    """By `year` and `age`: q for each sex, and its cohort and period life expectancy.

    A cohort expectancy follows the life through later years' rates; a period one keeps to the
    year's own. Rates that never change need no year.
    """
    if years is None:
        if mortality.has_trend:
            raise InputError(
                "These rates change by year. Choose one, with --year or a valuation date."
            )
        return mortality_table(mortality, [0]).drop("year")
    ages, years = mortality.ages, [years] if isinstance(years, int) else years
    year, age = np.repeat(years, len(ages)), np.tile(ages, len(years))
    cohorts, cohort = np.unique(year - age, return_inverse=True)
    place = age - mortality.first_age
    by_cohort = _complete(mortality, cohorts)[:, cohort, place]
    by_period = np.hstack([_complete(_period(mortality, y), cohorts[:1])[:, 0] for y in years])
    columns = {"year": year, "age": age}
    for sex in Sex:
        columns[sex.label] = mortality.cohort_qx(np.full(len(cohorts), sex), cohorts)[cohort, place]
    for name, by_sex in (("cohort_ex", by_cohort), ("period_ex", by_period)):
        columns |= {f"{name}_{sex.label}": by_sex[sex] for sex in Sex}
    return pl.DataFrame(columns)


def _period(mortality: Mortality, year: int) -> Mortality:
    row = [min(max(year - mortality.first_year, 0), mortality.rates.shape[1] - 1)]
    rates, closed = mortality.rates[:, row], mortality.closed[:, row]
    return replace(mortality, rates=rates, closed=closed, scaling=None)


def _complete(mortality: Mortality, birth_years: Ints) -> Floats:
    """e°_x = ∫ ₜp_x dt by [sex, cohort, whole age], by the trapezium rule over months."""
    px = cohorts_px(mortality, birth_years)
    by_month = np.ascontiguousarray(px.reshape(len(px), -1, 12).T)
    alive, in_year = np.ones(by_month.shape[1:]), np.zeros(by_month.shape[1:])
    for month in by_month:
        alive *= month
        in_year += alive
    months_left = np.zeros((len(mortality.ages) + 1, len(px)))
    for x in reversed(range(len(mortality.ages))):
        months_left[x] = in_year[x] + alive[x] * months_left[x + 1]
    return np.asarray((months_left[:-1].T + 0.5) / 12).reshape(len(Sex), len(birth_years), -1)
