"""The analysis of change in the best estimate.

Each policy is valued in whole cents at a series of levels, and a step is one level less the one
before. So no step is a balancing figure, and the steps add up exactly.
"""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from annuitas.valuation.analysis_of_change.matching import MatchedPolicies, Period
from annuitas.valuation.analysis_of_change.steps import AMOUNTS, STEPS
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis
from annuitas.valuation.benefits import Event
from annuitas.valuation.engine.book import Book, arrange
from annuitas.valuation.engine.factors import Weight
from annuitas.valuation.engine.present_values import reserves
from annuitas.valuation.money import MONEY, money, whole_cents
from annuitas.valuation.policy_state import rise, within_ages
from annuitas.valuation.types import Floats, Ints

SCHEMA = pl.Schema(
    dict.fromkeys(("policy_id", "product", "movement"), pl.String()) | dict.fromkeys(AMOUNTS, MONEY)
)

MOVEMENT = pl.col("movement")


def policy_changes(
    matched: MatchedPolicies, period: Period, book: Book, opening: pl.Series, closing: pl.Series
) -> pl.DataFrame:
    """A row for each policy and product, between its stored `opening` and `closing` values.

    `book` is the closing date's. A policy that changes product has a row under each.
    """
    before = _opening_levels(matched.opening, period).with_columns(
        whole_cents(pl.lit(opening)).alias("opening")
    )
    after = _closing_levels(matched.closing, period, book).with_columns(
        curve_assumptions=whole_cents(pl.lit(closing))
    )
    goes_on = pl.col("place").is_not_null() & (pl.col("product") == pl.col("product_now"))
    continued = before.filter(goes_on)
    early = ["opening", "model", "unwinding", "expected_payments", "rolled"]

    def at_closing_rows(name: str) -> pl.Series:
        values = np.zeros(len(after), dtype=np.int64)
        values[continued["place"].to_numpy()] = continued[name].to_numpy()
        return pl.Series(name, values)

    keys = "policy_id", "product", "movement"
    stayed = after.hstack(list(map(at_closing_rows, early)))
    levels = pl.concat([stayed, before.filter(~goes_on).select(*keys, *early)], how="diagonal")
    levels = levels.with_columns(pl.col(pl.Int64).fill_null(0)).with_columns(
        mortality_experience=pl.col("rolled") + pl.col("taken_over")
    )
    steps = {
        later: pl.col(later) - pl.col(earlier) for earlier, later in pairwise(("opening", *STEPS))
    }
    amounts = {"opening": pl.col("opening"), **steps, "closing": pl.col(STEPS[-1])}
    return levels.select(*keys, **{name: money(value) for name, value in amounts.items()}).cast(
        SCHEMA
    )


def _opening_levels(policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """`rolled` is the closing value, on its old data, of a policy whose data have changed."""
    then, now = period.opening, period.closing.day
    book = arrange(policies, then.day, then.products)
    # Those who lived on unchanged are valued with the closing book, and the dead are worth 0.
    kept = policies.select(
        ~MOVEMENT.is_in(["unchanged", "deaths"]) & _fits(now, then.basis)
    ).to_series()
    rolled = policies.filter(kept).with_columns(
        pl.col("payment") * rise(then.day, now, then.products)
    )
    return policies.select("policy_id", "product", "product_now", "movement", "place").with_columns(
        model=reserves(book, then.basis),
        unwinding=reserves(book, then.basis, _as_at_closing(period, paid_too=True)),
        expected_payments=reserves(book, then.basis, _as_at_closing(period, paid_too=False)),
        rolled=_spread(kept, _values(rolled, replace(then, valuation_date=now))),
    )


def _closing_levels(policies: pl.DataFrame, period: Period, book: Book) -> pl.DataFrame:
    """`taken_over` is the value that needs no change of data to explain it."""
    old, now = period.opening.basis, period.closing
    new_mortality = replace(old, mortality=now.basis.mortality)
    on_new_mortality = reserves(book, new_mortality)
    fits = policies.select(_fits(now.day, old)).to_series()
    if fits.all():
        on_old = reserves(book, old)
    else:  # the old table has no rate for some ages, so the new one serves them from the start
        values = _values(policies.filter(fits), replace(now, basis=old))
        on_old = _spread(fits, values).zip_with(fits, on_new_mortality)
    value = pl.lit(on_old)
    return policies.select(
        "policy_id",
        "product",
        "movement",
        taken_over=value * MOVEMENT.is_in(["unchanged", "new_survivors"]),
        data_changes=value * (MOVEMENT != "new"),
        new_business=value,
        mortality_assumptions=on_new_mortality,
        expense_assumptions=reserves(book, replace(now.basis, curve=old.curve)),
    )


def _as_at_closing(period: Period, paid_too: bool) -> Weight:
    """Turns a value at the opening date into one n months later, with the assumptions as stated.

    A payment at t ≥ n is discounted with the same spot rates over t − n months, and expenses
    start again from the same amount. One in the period counts at its face value, or not at all.
    The claim for a death in the period's last month belongs to the period.
    """
    n, basis = period.months, period.opening.basis

    def weight(event: Event, t: Ints) -> Floats:
        to_come = t >= n + event.is_claim
        factor = basis.curve.discount(np.maximum(t - n, 0) / 12) / basis.curve.discount(t / 12)
        if event.is_expense:
            factor = factor / (1 + basis.expenses.inflation) ** (to_come * n / 12)
        return np.asarray(factor * (to_come | paid_too))

    return weight


def _fits(day: date, basis: Basis) -> pl.Expr:
    return within_ages(day, basis.mortality.first_age, basis.mortality.last_age)


def _values(policies: pl.DataFrame, at: Assumptions) -> pl.Series:
    return reserves(arrange(policies, at.day, at.products), at.basis)


def _spread(chosen: pl.Series, values: pl.Series) -> pl.Series:
    """The values in the chosen rows, and 0 in the others."""
    spread = np.zeros(len(chosen), dtype=np.int64)
    spread[chosen.to_numpy()] = values.to_numpy()
    return pl.Series(spread)
