"""Cell totals: resolved policies that differ only in their amounts, added up.

A book's value is linear in them, so they give its cash flows and its value on any basis exactly.
They are whole numbers, and so the same however the book is split and put together again.
"""

from collections.abc import Iterable
from datetime import date

import polars as pl

from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.contracts import least_alike_duration
from annuitas.valuation.terms import Terms

UNIT = 1e9
"""Amounts are counted in billionths."""

SUMS = ("payment", "premium", "count")


def cell_totals(book: Book) -> pl.DataFrame:
    """The `count` and amounts of a book's policies by all their other columns, labels included."""
    amounts = (pl.col("payment", "premium") * UNIT).round().cast(pl.Int64).cast(pl.Int128)
    rows = book.rows.with_columns(
        amounts, duration=least_alike_duration(book.terms), count=pl.lit(1, pl.Int64)
    )
    if book.terms.uses("protection_share"):  # it is linear only where both amounts keep their ratio
        ratio = pl.when(book.terms["protection_share"] > 0).then(
            pl.col("premium") / pl.col("payment")
        )
        rows = rows.hstack(book.rows.select(ratio=ratio))
    return add_cell_totals([rows])


def add_cell_totals(totals: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(totals).group_by(pl.exclude(SUMS)).agg(pl.col(SUMS).sum())


def book_of_totals(totals: pl.DataFrame, day: date, terms: Terms) -> Book:
    amounts = pl.col("payment", "premium").cast(pl.Float64) / UNIT
    return Book.of(totals.sort(pl.exclude(SUMS)).with_columns(amounts), day, terms)
