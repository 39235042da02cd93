"""Warnings on a book's terms, its profit share and its Solvency II settings."""

from collections.abc import Collection

import polars as pl

from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.engine.book import Book
from annuitas.valuation.solvency import filing


def not_for_filing(assumptions: Assumptions, book: Book | None) -> list[str]:
    unshared = assumptions.profit_sharing is None and book is not None and _has_line_30(book)
    curve, settings = assumptions.basis.curve, assumptions.solvency.settings
    return filing.not_for_filing(assumptions.day, curve, settings, unshared)


def solvency_notices(assumptions: Assumptions, book: Book | None) -> list[str]:
    notices, terms = not_for_filing(assumptions, book), assumptions.profit_sharing
    stated = "[profit_sharing]" if terms else "solvency.future_discretionary_benefits"
    amount = terms.unpaid if terms else assumptions.solvency.settings.future_discretionary_benefits
    if (terms or amount) and book is not None and not _has_line_30(book):
        included = f" The provisions include its {amount or 0:,.2f} all the same." * bool(amount)
        return [*notices, f"{stated} covers no policy, since none is of line 30.{included}"]
    if terms is None:
        return notices
    undertaking = assumptions.solvency.undertaking
    if undertaking and undertaking.market is not None and not undertaking.absorbed.market:
        notices.append(
            "[undertaking] gives the whole market charge, so the adjustment leaves out what the "
            "profit share absorbs of it. Give its parts, or market in [undertaking.absorbed]."
        )
    return [*notices, *terms.notices(assumptions.day, assumptions.basis.curve)]


def _has_line_30(book: Book) -> bool:
    return bool(book.in_order(book.terms.with_profits).any())


def escalation_notices(book: Book, unstated: Collection[str]) -> list[str]:
    """On the policies that rise at the built-in rate, though nothing has stated it."""
    rows = book.rows.filter(pl.col("product").cast(pl.String).is_in(list(unstated)))
    if "escalation" in book.terms.by_policy:
        rows = rows.filter(pl.col("escalation").is_null())
    codes = rows["product"].unique().cast(pl.String).sort().to_list()
    return [
        f"The built-in escalation of {', '.join(codes)} is the papers' 0.5% a year. The Act's rate "
        "is 2% today, which costs about 15% more. State your contracts' escalation in "
        "[products.CODE], even if it is 0.005."
    ] * bool(codes)
