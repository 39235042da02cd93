"""Cell totals: policies that differ only in their amounts, added up.

A book's value is linear in them, so they give its cash flows and its value on any basis exactly.
They are whole numbers, and so the same however the book is split and put together again.
"""

from collections.abc import Iterable, Mapping
from datetime import date

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.engine.book import Book, Reach, arrange
from annuitas.valuation.policy_state import SURVIVOR
from annuitas.valuation.products import Product

UNIT = 1e9
"""Amounts are counted in billionths."""
FIELDS = {"product": 2048, "sex": 4, "age": 4096, "duration": 8192, "marks": 8}
"""What a pool's key holds, each with its number of values. A sex of 3 is a certain pension."""
SEXES = ("M", "F", None, None)


def pool(
    policies: pl.DataFrame, marks: pl.Series, day: date, products: Mapping[str, Product]
) -> pl.DataFrame:
    """Valued policies by `key`. `marks`, from 0 to 7, keeps policies apart and is handed on."""
    product = pl.col("product")

    def of_product(values: Iterable[int]) -> pl.Expr:
        return pl.lit(pl.Series(list(values), dtype=pl.Int32)).gather(product)

    # Past its guarantee a pension for life looks the same every year, or even every month.
    terms = products.values()
    settled = of_product(
        FIELDS["duration"] if p.term_years else 12 * p.guarantee_years + 25 for p in terms
    )
    period = of_product(12 if p.escalation or p.frequency < 12 else 1 for p in terms)
    d = pl.col("d")
    fields = {
        "product": product,
        "sex": pl.when(SURVIVOR)
        .then(3)
        .otherwise((pl.col("sex") == "F").cast(pl.Int32).fill_null(2)),
        "age": pl.when(SURVIVOR).then(0).otherwise(grid.age_in_months(pl.col("birth_date"), day)),
        "duration": pl.when(SURVIVOR | (d <= settled))
        .then(d)
        .otherwise(settled + (d - settled) % period)
        + FIELDS["duration"] // 2,
        "marks": pl.lit(marks),
    }
    key = pl.lit(0, pl.Int64)
    for name, size in FIELDS.items():
        key = key * size + fields[name].cast(pl.Int64)
    amounts = (
        (pl.col("payment", "premium").fill_null(0) * UNIT).round().cast(pl.Int64).cast(pl.Int128)
    )
    numbered = policies.with_columns(
        product.cast(pl.Enum(list(products))).to_physical(),
        d=grid.duration(pl.col("start_date"), day),
    )
    return merged([numbered.select(amounts, key=key, count=pl.repeat(1, pl.len(), dtype=pl.Int64))])


def merged(pools: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(pools).group_by("key").agg(pl.col("payment", "premium", "count").sum())


def pooled_book(
    pools: pl.DataFrame, day: date, products: Mapping[str, Product], reach: Reach
) -> tuple[Book, pl.Series]:
    """A book with a row for each pool, and each row's marks."""
    fields, key = {}, pl.col("key")
    for name, size in reversed(FIELDS.items()):
        fields[name], key = key % size, key // size
    now = grid.month_zero(day)
    rows = pools.sort("key").select(
        "count",
        pl.col("payment", "premium").cast(pl.Float64) / UNIT,
        product=pl.lit(pl.Series(list(products))).gather(fields["product"]),
        sex=pl.lit(pl.Series(SEXES)).gather(fields["sex"]),
        status=pl.lit(pl.Series(["in_force"] * 3 + ["survivor"])).gather(fields["sex"]),
        birth_date=grid.first_of_month(now - fields["age"]),
        start_date=grid.first_of_month(now - fields["duration"] + FIELDS["duration"] // 2),
        marks=fields["marks"],
    )
    return arrange(rows, day, products, reach), rows["marks"]
