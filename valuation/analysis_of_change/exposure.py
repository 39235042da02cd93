"""The lives at risk in a period, with their actual and expected deaths."""

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.analysis_of_change.matching import MatchedPolicies, Period
from annuitas.valuation.engine.cells import Cells
from annuitas.valuation.engine.factors import Factors
from annuitas.valuation.money import MONEY, money
from annuitas.valuation.mortality.rates import SEXES, Sex
from annuitas.valuation.policy_state import IN_FORCE, months_left
from annuitas.valuation.products import annual_pension
from annuitas.valuation.sums import ordered_sums

GROUP = ("sex", "age", "months")
SCHEMA = pl.Schema(
    {"sex": pl.String(), "age": pl.Int32(), "exposure_years": pl.Float64()}
    | {"actual_deaths": pl.Int64(), "expected_deaths": pl.Float64(), "actual_amount": MONEY}
    | dict.fromkeys(("expected_amount", "amount_variance"), pl.Float64())
)


def lives_at_risk(matched: MatchedPolicies, period: Period) -> pl.DataFrame:
    """Whole-number sums over the opening lives whose outcome is known, by sex, age and months.

    A life is observed to the period's end, or to the end of its term.
    """
    then = period.opening
    died = pl.col("movement") == "deaths"
    amount = pl.col("amount")
    return (
        matched.opening.lazy()
        .filter(IN_FORCE, pl.col("movement").is_in(["unchanged", "changed", "deaths", "expiries"]))
        .select(
            "movement",
            sex=pl.col("sex").replace_strict(
                {"M": Sex.MALE, "F": Sex.FEMALE}, default=Sex.UNISEX, return_dtype=pl.Int64
            ),
            age=grid.age_in_months(pl.col("birth_date"), then.day),
            months=pl.min_horizontal(months_left(then.day, then.products), period.months),
            amount=annual_pension(then.products).cast(pl.Int128),
        )
        .filter(pl.col("months") > 0)
        .group_by(GROUP)
        .agg(
            lives=pl.len(),
            deaths=died.sum(),
            amount=amount.sum(),
            squares=(amount * amount).sum(),
            died_amount=(amount * died).sum(),
        )
        .collect()
    )


def experience(lives: pl.DataFrame, period: Period) -> pl.DataFrame:
    """By sex and whole age at the opening. With q the probability of dying while observed, and a
    the pension a year: expected deaths Σ q, expected amount Σ q·a, and its variance Σ q·a².
    """
    groups = lives.sort(GROUP)
    sex, age, months = (groups[name].cast(pl.Int64).to_numpy() for name in GROUP)
    cells = Cells(np.zeros(0, dtype=np.int64), sex, age, grid.month_zero(period.opening.day))
    alive = Factors(cells, period.opening.basis, least_horizon=period.months).alive
    q = 1 - alive[months, np.arange(len(cells))]

    def number(name: str) -> np.ndarray:
        return groups[name].cast(pl.Float64).to_numpy()

    by_group = pl.DataFrame(
        {
            "sex": pl.Series(SEXES).gather(sex),
            "age": age // 12,
            "exposure_years": number("lives") * months / 12,
            "actual_deaths": groups["deaths"],
            "expected_deaths": q * number("lives"),
            "actual_amount": groups.select(money(pl.col("died_amount"))).to_series(),
            "expected_amount": q * number("amount") / 100,
            "amount_variance": q * number("squares") / 100**2,
        }
    )
    return add_experience([by_group.cast(SCHEMA)])


def add_experience(tables: list[pl.DataFrame]) -> pl.DataFrame:
    return ordered_sums(pl.concat(tables), "sex", "age").cast(SCHEMA)
