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


def cell_totals(rows: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """The `count` and amounts of resolved policies by all their other columns, labels included."""
    amounts = (pl.col("payment", "premium") * UNIT).round().cast(pl.Int64).cast(pl.Int128)
    whole = rows.with_columns(
        amounts, duration=least_alike_duration(terms), count=pl.lit(1, pl.Int64)
    )
    if terms.uses("protection_share"):  # it is linear only where both amounts keep their ratio
        ratio = pl.when(terms["protection_share"] > 0).then(pl.col("premium") / pl.col("payment"))
        whole = whole.hstack(rows.select(ratio=ratio))
    return add_cell_totals([whole])


def add_cell_totals(totals: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(totals).group_by(pl.exclude(SUMS)).agg(pl.col(SUMS).sum())


def rows_of_totals(totals: pl.DataFrame) -> pl.DataFrame:
    """In a fixed order, with amounts as a resolved policy has them."""
    amounts = pl.col("payment", "premium").cast(pl.Float64) / UNIT
    keys = pl.struct(pl.exclude(SUMS))  # as one key they sort three times as fast
    return totals.sort(keys).with_columns(amounts)


def book_of_totals(totals: pl.DataFrame, day: date, terms: Terms) -> Book:
    return Book.of(rows_of_totals(totals), day, terms)
