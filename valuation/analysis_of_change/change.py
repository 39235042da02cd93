"""The analysis of change in the best estimate.

Each policy is valued in whole cents at a series of levels, and a step is one level less the one
before. So no step is a balancing figure, and the steps add up exactly.
"""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from annuitas.valuation.analysis_of_change.matching import OF_TWO_LIVES, MatchedPolicies, Period
from annuitas.valuation.analysis_of_change.steps import AMOUNTS, NEW_IN_YEAR, STEPS
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import Payment
from annuitas.valuation.engine.book import Book, arrange
from annuitas.valuation.engine.present_values import reserves
from annuitas.valuation.engine.tables import Weight
from annuitas.valuation.money import MONEY, money, whole_cents
from annuitas.valuation.policy_state import rise, spouse_is_assumed, within_ages
from annuitas.valuation.terms import SEGMENT, SecondLife, Terms
from annuitas.valuation.types import Floats, Ints

SCHEMA = pl.Schema(
    dict.fromkeys(("policy_id", "product", "movement"), pl.String())
    | dict.fromkeys(AMOUNTS, MONEY)
    | {NEW_IN_YEAR: pl.Boolean()}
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
    after = _closing_levels(matched, period, book).with_columns(
        curve_assumptions=whole_cents(pl.lit(closing))
    )
    goes_on = pl.col("place").is_not_null() & (pl.col("product") == pl.col("product_now"))
    continued = before.filter(goes_on)
    early = ["opening", "model", "unwinding", "expected_payments", "rolled", "risen"]

    def at_closing_rows(name: str) -> pl.Series:
        values = np.zeros(len(after), dtype=np.int64)
        values[continued["place"].to_numpy()] = continued[name].to_numpy()
        return pl.Series(name, values)

    keys = "policy_id", "product", "movement"
    stayed = after.hstack(list(map(at_closing_rows, early)))
    levels = pl.concat(
        [stayed, before.filter(~goes_on).select(*keys, NEW_IN_YEAR, *early)], how="diagonal"
    )
    levels = levels.with_columns(pl.col(pl.Int64).fill_null(0)).with_columns(
        mortality_experience=pl.col("rolled") + pl.col("taken_over"),
        inflation_experience=pl.col("risen") + pl.col("taken_over_risen"),
    )
    steps = {
        later: pl.col(later) - pl.col(earlier) for earlier, later in pairwise(("opening", *STEPS))
    }
    amounts = {"opening": pl.col("opening"), **steps, "closing": pl.col(STEPS[-1])}
    amounts = {name: money(value) for name, value in amounts.items()}
    return levels.select(*keys, NEW_IN_YEAR, **amounts).select(SCHEMA.names()).cast(SCHEMA)


def _opening_levels(policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """`rolled` is the closing value on the old data, with the deaths and the expected rises.

    `risen` is the same with the actual rises. Both are 0 where the closing book gives the value.
    """
    then, now, terms = period.opening, period.closing.day, period.opening.terms
    book, unchanged = arrange(policies, then.day, terms), MOVEMENT == "unchanged"
    goes_on = MOVEMENT.is_in(OF_TWO_LIVES) & pl.col("place").is_not_null()
    dead = MOVEMENT.is_in(["deaths", *OF_TWO_LIVES]) & ~goes_on
    old = policies.with_columns(_after_deaths(goes_on, terms))
    kept = old.select(~dead & (~unchanged | terms.indexed) & within_ages(now, terms, then.basis))
    old = old.filter(kept.to_series())
    expected = pl.col("payment") * rise(old, then.day, now, terms, then.basis.indices)
    payment = pl.when(goes_on & ~terms.indexed).then("risen").otherwise(expected)
    rolled = risen = _values(old.with_columns(payment=payment), now, terms, period.expected_basis)
    if terms.uses("index"):
        linked = old.select(terms.indexed & ~unchanged).to_series()
        actual = old.filter(linked).with_columns(payment="risen")
        known = replace(period.expected_basis, indices=period.known_indices)
        values = _values(actual, now, terms, known)
        risen = _spread(linked, values) + rolled * old.with_columns(~terms.indexed)["index"]
    return policies.select(
        "policy_id", "product", "product_now", "movement", "place", NEW_IN_YEAR
    ).with_columns(
        model=reserves(book, then.basis),
        unwinding=reserves(book, then.basis, _as_at_closing(period, paid_too=True)),
        expected_payments=reserves(book, then.basis, _as_at_closing(period, paid_too=False)),
        rolled=_spread(kept.to_series(), rolled),
        risen=_spread(kept.to_series(), risen),
    )


def _after_deaths(goes_on: pl.Expr, terms: Terms) -> list[pl.Expr]:
    """The closing statuses, and the real spouse in place of an assumed one."""
    if not terms.has_two_lives:
        return []
    named = goes_on & spouse_is_assumed(terms)
    known = {
        "status": goes_on,
        "second_status": goes_on,
        "second_birth_date": named,
        "second_sex": named,
    }
    return [
        pl.when(now).then(f"{name}_now").otherwise(name).alias(name) for name, now in known.items()
    ]


def _closing_levels(matched: MatchedPolicies, period: Period, book: Book) -> pl.DataFrame:
    """`taken_over` is the value that needs no change of data to explain it, nor any index."""
    old, now = replace(period.expected_basis, indices=period.known_indices), period.closing
    on_new_mortality = reserves(book, old.with_mortality_of(now.basis))
    policies, terms = _as_assumed_at_opening(matched, period)
    fits = policies.select(within_ages(now.day, terms, old)).to_series()
    if fits.all() and terms == now.terms and policies is matched.closing:
        on_old = reserves(book, old)
    else:  # where the old table has no rate for an age, the new one serves from the start
        values = _values(policies.filter(fits), now.day, terms, old)
        on_old = _spread(fits, values).zip_with(fits, on_new_mortality)
    new_expenses = replace(now.basis, curve=old.curve)
    on_new_expenses = on_new_indices = reserves(book, replace(new_expenses, indices=old.indices))
    if len(book.contracts.index_rules):
        on_new_indices = reserves(book, new_expenses)
    value, unchanged, follows = pl.lit(on_old), MOVEMENT == "unchanged", MOVEMENT == "new_survivors"
    return policies.select(
        "policy_id",
        "product",
        "movement",
        NEW_IN_YEAR,
        taken_over=value * (follows | (unchanged & ~terms.indexed)),
        taken_over_risen=value * (follows | unchanged),
        data_changes=value * (MOVEMENT != "new"),
        new_business=value,
        mortality_assumptions=on_new_mortality,
        expense_assumptions=on_new_expenses,
        inflation_assumptions=on_new_indices,
    )


def _as_assumed_at_opening(matched: MatchedPolicies, period: Period) -> tuple[pl.DataFrame, Terms]:
    """The closing policies with the opening segments and assumed spouses, where those differ.

    So a change in either counts among the mortality assumptions.
    """
    then, policies, terms = period.opening.terms, matched.closing, period.closing.terms
    if then.second_life and terms.second_life:
        stated = terms.second_life.model_dump()
        keys = {key: stated[key] | by_sex for key, by_sex in then.second_life}
        terms = replace(terms, second_life=SecondLife(**keys))
    if period.same_segments:
        return policies, terms
    own = pl.col(SEGMENT) if terms.segments else pl.lit(None, pl.String)
    segments = policies.with_columns(pl.when(own.is_in(then.segments)).then(own).alias(SEGMENT))[
        SEGMENT
    ]
    continued = matched.opening.filter(pl.col("place").is_not_null())
    segments = segments.scatter(continued["place"], continued[SEGMENT])
    return policies.with_columns(segments), replace(terms, segments=then.segments)


def _as_at_closing(period: Period, paid_too: bool) -> Weight:
    """Turns a value at the opening date into one n months later, on the expected basis.

    A payment in the period counts at its face value, or not at all, and so do the period's
    investment expenses. The claim for a death in the period's last month belongs to the period.
    """
    n, before, after = period.months, period.opening.basis.curve, period.expected_basis.curve

    def weight(payment: Payment, t: Ints, expenses: Expenses) -> Floats:
        to_come, later = t >= n + payment.is_claim, np.maximum(t - n, 0)
        now = before.discount(t / 12) * expenses.with_investment_expenses(t)
        value = after.discount(later / 12) * expenses.with_investment_expenses(later)
        if payment.is_expense and not period.follows_forwards:
            value /= (1 + expenses.inflation) ** (to_come * n / 12)
        if not paid_too:
            return np.asarray(to_come * value / now)
        # Month s is charged c/12 of the payment's value at s, without that month's own charge.
        monthly = expenses.share_of_reserve / 12
        charges = np.append(0, (monthly / (1 + monthly) / now[:n]).cumsum())
        return np.asarray(value / now + charges[np.minimum(t, n)])

    return weight


def _values(policies: pl.DataFrame, day: date, terms: Terms, basis: Basis) -> pl.Series:
    return reserves(arrange(policies, day, terms), basis)


def _spread(chosen: pl.Series, values: pl.Series) -> pl.Series:
    """The values in the chosen rows, and 0 in the others."""
    spread = np.zeros(len(chosen), dtype=np.int64)
    spread[chosen.to_numpy()] = values.to_numpy()
    return pl.Series(spread)
