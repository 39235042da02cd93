"""Cell totals: resolved policies that differ only in their amounts, added up.

A book's value is linear in them, so they give its cash flows and its value on any basis exactly.
They are whole numbers, and so the same however the book is split and put together again.
"""

from collections.abc import Iterable, Mapping
from datetime import date

import polars as pl

from annuitas.valuation.benefits import benefit_ends, cycle
from annuitas.valuation.engine.book import Book
from annuitas.valuation.products import Product, of_product

UNIT = 1e9
"""Amounts are counted in billionths."""

SUMS = ("payment", "premium", "count")


def cell_totals(book: Book) -> pl.DataFrame:
    """The `count` and amounts of a book's policies by all their other columns, labels included."""
    amounts = (pl.col("payment", "premium") * UNIT).round().cast(pl.Int64).cast(pl.Int128)
    rows = book.rows.with_columns(
        amounts, duration=_least_alike_duration(book.products), count=pl.lit(1, pl.Int64)
    )
    return add_cell_totals([rows])


def add_cell_totals(totals: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(totals).group_by(pl.exclude(SUMS)).agg(pl.col(SUMS).sum())


def book_of_totals(totals: pl.DataFrame, day: date, products: Mapping[str, Product]) -> Book:
    amounts = pl.col("payment", "premium").cast(pl.Float64) / UNIT
    return Book.of(totals.sort(pl.exclude(SUMS)).with_columns(amounts), day, products)


def _least_alike_duration(products: Mapping[str, Product]) -> pl.Expr:
    """Once only benefits for life are left, a policy looks the same after each cycle of them.

    That is surely so two years after its last other benefit, when the rises have begun too.
    """
    settled = of_product(products, lambda p: max([0, *benefit_ends(p)]) + 25).cast(pl.Int16)
    d, months = pl.col("duration"), of_product(products, cycle).cast(pl.Int16)
    earlier = settled + (d - settled) % months
    return pl.when(pl.col("certain") | (d <= settled)).then(d).otherwise(earlier)
