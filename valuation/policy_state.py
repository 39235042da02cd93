"""Where a policy stands at a date, as expressions on the policy file's columns."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.benefits import end_of_payments, end_of_premium_benefits
from annuitas.valuation.products import Product, of_product, term_of

STATUS = pl.col("status").fill_null("in_force")
IN_FORCE, SURVIVOR, ENDED = STATUS == "in_force", STATUS == "survivor", STATUS == "ended"
VALUED_PLACE = pl.when(~ENDED).then((~ENDED).cum_sum() - 1)
"""A row's place among the valued ones, which is that of its result."""

TERMS = ("policy_id", "product", "birth_date", "sex", "start_date", "payment", "premium", "status")
"""The columns that a value depends on, and the policy's id."""


def months_left(day: date, products: Mapping[str, Product]) -> pl.Expr:
    """The months from t = 0 up to and including that of the last instalment; null for life."""
    certain = of_product(products, partial(end_of_payments, certain=True))
    end = pl.when(SURVIVOR).then(certain).otherwise(of_product(products, end_of_payments))
    return (end - grid.duration(pl.col("start_date"), day)).cast(pl.Int32)


def needs_premium(day: date, products: Mapping[str, Product]) -> pl.Expr:
    """Whether a refund or a lump sum is still outstanding."""
    d = grid.duration(pl.col("start_date"), day)
    return IN_FORCE & (d < of_product(products, end_of_premium_benefits)).fill_null(False)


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
