"""Policies' figures added up by product and line of business."""

import polars as pl

from annuitas.valuation.engine.book import Book
from annuitas.valuation.sums import exact_sums

PRODUCT_KEYS = ("product", "line_of_business")
"""A product may span both lines of business, if each policy has its own."""


def product_keys(book: Book) -> pl.DataFrame:
    """Each row's `PRODUCT_KEYS`."""
    return book.rows.select("product", book.terms["line_of_business"])


def sums_by_product(rows: pl.DataFrame) -> pl.DataFrame:
    return exact_sums([rows], *PRODUCT_KEYS).cast({"product": pl.String}).sort(PRODUCT_KEYS)
