"""The lives at risk in a period, with their actual and expected deaths."""

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.analysis_of_change.actual_expected import with_lives
from annuitas.valuation.analysis_of_change.matching import (
    CHANGES,
    OF_TWO_LIVES,
    MatchedPolicies,
    Period,
)
from annuitas.valuation.engine.resolve import sex_code
from annuitas.valuation.money import MONEY, money
from annuitas.valuation.mortality.cohorts import lives_of
from annuitas.valuation.mortality.monthly import monthly_px
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.policy_state import IN_FORCE, months_left, second_alive, spouse_is_assumed
from annuitas.valuation.sums import ordered_sums
from annuitas.valuation.terms import SEGMENT

GROUP = ("life", "segment", "sex", "age", "rating", "months")
SCHEMA = pl.Schema(
    {"sex": pl.String(), "age": pl.Int32(), "exposure_years": pl.Float64()}
    | {"actual_deaths": pl.Int64(), "expected_deaths": pl.Float64(), "actual_amount": MONEY}
    | dict.fromkeys(("expected_amount", "amount_variance"), pl.Float64())
    | dict.fromkeys(("life", "segment"), pl.String())
)


def lives_at_risk(matched: MatchedPolicies, period: Period) -> pl.DataFrame:
    """Whole-number sums over the opening lives whose outcome is known, by their `GROUP`.

    A life is observed to the period's end, or to the end of its term. A second life counts if it
    is named, with the pension that depends on it, but not if the policy ends on the first death.
    """
    day, terms, movement = period.opening.day, period.opening.terms, pl.col("movement")
    known = ["unchanged", "deaths", "expiries", *OF_TWO_LIVES, *CHANGES]

    def observed(life: str, prefix: str, at_risk: pl.Expr, pension: pl.Expr) -> pl.LazyFrame:
        return (
            matched.opening.lazy()
            .filter(at_risk, movement.is_in(known))
            .select(
                life=pl.lit(life),
                segment=SEGMENT if terms.segments else pl.lit(None, pl.String),
                sex=sex_code(f"{prefix}sex"),
                age=grid.age_in_months(pl.col(f"{prefix}birth_date"), day),
                rating=terms[f"{prefix}rating"],
                months=pl.min_horizontal(months_left(day, terms), period.months),
                amount=pension.cast(pl.Int128),
                died=f"{prefix}died",
            )
        )

    lives = [observed("annuitant", "", IN_FORCE, terms.annual_pension)]
    if terms.has_two_lives:
        named = second_alive(terms) & ~spouse_is_assumed(terms) & (movement != "deaths")
        share = pl.max_horizontal(terms["reversion_share"], 1 - terms["own_share"])
        lives.append(observed("second", "second_", named, (share * terms.annual_pension).round()))
    died, amount = pl.col("died"), pl.col("amount")
    return (
        pl.concat(lives)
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
    """By life, segment, sex and whole age at the opening.

    With q the probability of dying while observed, and a the pension a year: expected deaths Σ q,
    expected amount Σ q·a, and its variance Σ q·a².
    """
    groups, then = lives.sort(GROUP), period.opening
    q = np.zeros(len(groups))
    for (segment,), own in groups.with_row_index("row").group_by("segment"):
        each = lives_of(own["sex"], own["age"], grid.month_zero(then.day), own["rating"])
        alive = monthly_px(then.basis.of(segment).mortality, each, period.months).cumprod(axis=1)
        q[own["row"]] = 1 - alive[np.arange(len(own)), own["months"].to_numpy() - 1]

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64)

    by_group = groups.with_columns(q=q).select(
        "life",
        "segment",
        sex=pl.lit(pl.Series(SEXES)).gather("sex"),
        age=pl.col("age") // 12,
        exposure_years=number("lives") * pl.col("months") / 12,
        actual_deaths="deaths",
        expected_deaths=pl.col("q") * number("lives"),
        actual_amount=money(pl.col("died_amount")),
        expected_amount=pl.col("q") * number("amount") / 100,
        amount_variance=pl.col("q") * number("squares") / 100**2,
    )
    return add_experience([by_group])


def add_experience(tables: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(with_lives(table).select(SCHEMA.names()).cast(SCHEMA) for table in tables)
    return ordered_sums(rows, "life", "segment", "sex", "age").cast(SCHEMA)
