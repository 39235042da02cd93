"""Where a policy stands at a date, as expressions on the policy file's columns."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.products import Product, term_of

STATUS = pl.col("status").fill_null("in_force")
IN_FORCE, SURVIVOR, ENDED = STATUS == "in_force", STATUS == "survivor", STATUS == "ended"
VALUED_PLACE = pl.when(~ENDED).then((~ENDED).cum_sum() - 1)
"""A row's place among the valued ones, which is that of its result."""

TERMS = ("policy_id", "product", "birth_date", "sex", "start_date", "payment", "premium", "status")
"""The columns that a value depends on, and the policy's id."""
COLUMNS = (*TERMS, "exit_date", "exit_reason")


def months_left(day: date, products: Mapping[str, Product]) -> pl.Expr:
    """The months from t = 0 up to and including that of the last instalment; null for life."""
    survivors_last = 12 * term_of(products, "survivor_years") - term_of(products, "interval")
    last = pl.when(SURVIVOR).then(survivors_last).otherwise(term_of(products, "last_instalment"))
    return (last + 1 - grid.duration(pl.col("start_date"), day)).cast(pl.Int32)


def needs_premium(day: date, products: Mapping[str, Product]) -> pl.Expr:
    """Whether a refund or a lump sum is still outstanding."""
    d = grid.duration(pl.col("start_date"), day)
    refund = (term_of(products, "refund_premium") > 0) & (d < term_of(products, "first_instalment"))
    return IN_FORCE & (refund | ((term_of(products, "lump_sum_share") > 0) & (d <= 0)))


def rise(start: date, end: date, products: Mapping[str, Product]) -> pl.Expr:
    """The factor by which escalation lifts `payment` between two valuation dates."""
    first, last = (
        grid.contract_year(grid.duration(pl.col("start_date"), day)) for day in (start, end)
    )
    return (
        pl.when(IN_FORCE).then((1 + term_of(products, "escalation")) ** (last - first)).otherwise(1)
    )


def within_ages(day: date, first: int, last: int) -> pl.Expr:
    """Whether a table of these ages can value the policy."""
    age = grid.age_in_months(pl.col("birth_date"), day) // 12
    return ~IN_FORCE | age.is_between(first, last)
