"""The analysis of change in the profit share. It is pooled, so its steps are the whole book's."""

from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import polars as pl

from annuitas.valuation.analysis_of_change.matching import Period
from annuitas.valuation.analysis_of_change.steps import NEW_IN_PERIOD, NEW_IN_YEAR
from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import has_ages
from annuitas.valuation.money import to_cents
from annuitas.valuation.profit_sharing import (
    Pool,
    ProfitShare,
    ProfitSharing,
    bonuses,
    present_value,
)


def bonus_steps(
    pool: Pool, terms: ProfitSharing, closing: ProfitShare, period: Period
) -> dict[str, Decimal]:
    """From the opening `pool` and `terms`. Each step is a value less the one before.

    `mortality_experience` has all that became of the opening policies, data changes too.
    """
    old = replace(period.expected_basis, indices=period.known_indices)
    book, now = closing.book, closing.basis
    if not all(has_ages(old.of(each).mortality, book.ages(each)) for each in book.segments):
        old = old.with_mortality_of(now)
    years = bonuses(pool, terms, period.opening.basis.curve)
    expected, paid = _expected(terms, years, period)
    actual = terms.model_copy(update=closing.terms.model_dump(include={"return_to_date", "unpaid"}))

    def value(pool: Pool, terms: ProfitSharing) -> Decimal:
        return to_cents(present_value(bonuses(pool, terms, old.curve)))

    held = Pool.of(book.where(~pl.col(NEW_IN_PERIOD)), old)
    left = value(pool.later(book.valuation_date), expected)
    levels = {
        "opening": to_cents(present_value(years)),
        "unwinding": left + paid,
        "expected_payments": left,
        "mortality_experience": value(held, expected),
        "investment_experience": value(held, actual),
        "new_business": value(held + _pool(book, pl.col(NEW_IN_PERIOD), old), actual),
        "mortality_assumptions": value(Pool.of(book, old.with_mortality_of(now)), actual),
        "inflation_assumptions": value(closing.pool, actual),
        "curve_assumptions": closing.value(),
    }
    return {later: levels[later] - levels[earlier] for earlier, later in pairwise(levels)}


def of_new_in_year(share: ProfitShare) -> Pool:
    """The part of the pool that the year's new policies bring."""
    labelled = NEW_IN_YEAR in share.book.rows.columns
    return _pool(share.book, pl.col(NEW_IN_YEAR) if labelled else pl.lit(False), share.basis)


def without_new_in_year(share: ProfitShare) -> ProfitShare:
    return ProfitShare.of(share.book.where(~pl.col(NEW_IN_YEAR)), share.basis, share.terms)


def _pool(book: Book, chosen: pl.Expr, basis: Basis) -> Pool:
    return Pool.of(book.where(chosen), basis)


def _expected(
    terms: ProfitSharing, years: pl.DataFrame, period: Period
) -> tuple[ProfitSharing, Decimal]:
    """The terms at the closing date if the assets earn the forward rates, and the bonuses paid."""
    then, now, n = period.opening.day, period.closing.day, period.months
    curve = period.opening.basis.curve
    so_far = 1 + (terms.as_at(then, curve).return_to_date or 0)
    start = so_far if then.year == now.year else curve.discount((n - now.month) / 12)
    due = 12 * (pl.col("year") + 1 - then.year) - then.month + terms.paid_after_months
    declared = years.filter(pl.col("year") < now.year)
    paid, unpaid = (float(declared.filter(case)["bonus"].sum()) for case in (due < n, due >= n))
    keys = {"return_to_date": float(start / curve.discount(n / 12) - 1), "unpaid": unpaid}
    return terms.model_copy(update=keys), to_cents(paid)
