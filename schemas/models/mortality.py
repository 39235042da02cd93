"""Tables by age: death rates, improvement scales, and deaths and exposures."""

from typing import Any

import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AGE, AS_RATE, TableModel, rule
from annuitas.valuation.mortality.rates import SEXES

AGE = pl.col("age")


def not_negative(name: str) -> Any:
    return rule(name, pl.col(name) >= 0, "must not be negative")


def _one_row(*keys: str) -> Any:
    reason = "is a duplicate; give each age once for each year and sex that the table has"
    return rule("age", pl.struct(keys).is_unique(), reason)


def _until_closed(sex: str) -> Any:
    qx = pl.col(sex)
    closed = (AGE > AGE.filter(qx == 1).min().over("year")).fill_null(False)
    return rule(
        sex, qx.is_not_null() | closed, "is empty; only ages after a closing rate of 1 may be"
    )


def _probability(sex: str) -> Any:
    reason = "must be a probability from 0 to 1; for rates per mille, set per = 1000 in [mortality]"
    return rule(sex, pl.col(sex).is_between(0, 1), reason)


def _small(sex: str) -> Any:
    return rule(sex, pl.col(sex).abs() <= 0.25, "looks like percent; write fractions, 0.01 for 1%")


class ByAge(TableModel):
    year: pl.Int32 | None
    age: pl.Int32 = pa.Field(metadata=AS_AGE)

    is_age = rule("age", AGE.is_between(0, 150), "must lie between 0 and 150")
    is_year = rule("year", pl.col("year").is_between(1700, 2300), "is not a calendar year")
    one_row = _one_row("year", "age")


class LifeFunctionModel(ByAge):
    """Death rates, central rates, survival probabilities or survivors, in any unit."""

    male: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    female: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    unisex: float | None = pa.Field(nullable=True, metadata=AS_RATE)


class LifeTableModel(LifeFunctionModel):
    """Yearly death probabilities, as fractions."""

    has_male, has_female, has_unisex = map(_until_closed, SEXES)
    male_is_qx, female_is_qx, unisex_is_qx = map(_probability, SEXES)


class ImprovementModel(ByAge):
    """Yearly rates of improvement."""

    male: float | None = pa.Field(metadata=AS_RATE)
    female: float | None = pa.Field(metadata=AS_RATE)
    unisex: float | None = pa.Field(metadata=AS_RATE)

    small_male, small_female, small_unisex = map(_small, SEXES)


class ExperienceModel(ByAge):
    """Deaths and central exposures."""

    year: pl.Int32
    sex: str | None = pa.Field(isin=SEXES)
    deaths: float
    exposure: float

    one_row = _one_row("year", "age", "sex")
    least_deaths, least_exposure = not_negative("deaths"), not_negative("exposure")


class HmdModel(ByAge):
    """The Human Mortality Database's deaths, exposures or central rates; or a life table's `qx`."""

    male: float | None = pa.Field(nullable=True)
    female: float | None = pa.Field(nullable=True)
    total: float | None = pa.Field(nullable=True)
    qx: float | None

    least_male, least_female, least_total = map(not_negative, ("male", "female", "total"))
    is_qx = _probability("qx")
