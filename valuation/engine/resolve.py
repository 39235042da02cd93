"""Each policy as the few integers and amounts that the engine needs.

A *resolved* policy has its `product`; whether it is a pension `certain`; its life's `sex` and `age`
in months, which are 0 if it is certain; its `duration` d; and its `payment` and `premium`.
"""

from collections.abc import Mapping
from datetime import date
from typing import cast

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.products import Product


def resolve_policies(
    policies: pl.DataFrame, day: date, products: Mapping[str, Product]
) -> pl.DataFrame:
    """From validated policies that are in force or pay a survivor's pension."""
    certain = pl.col("certain")
    sex = pl.when(sex="M").then(Sex.MALE).when(sex="F").then(Sex.FEMALE).otherwise(Sex.UNISEX)
    age = _by_day(policies["birth_date"], grid.age_in_months(pl.first(), day))
    return policies.with_columns(certain=pl.col("status") == "survivor").select(
        pl.col("product").cast(pl.Enum(list(products))),
        certain,
        sex=sex.cast(pl.Int8) * ~certain,
        age=pl.when(certain).then(0).otherwise(age),
        duration=_by_day(policies["start_date"], grid.duration(pl.first(), day)),
        payment=pl.col("payment").cast(pl.Float64),
        premium=pl.col("premium").cast(pl.Float64).fill_null(0),
    )


def resolve_offers(
    offers: pl.DataFrame,
    products: Mapping[str, Product],
    *,
    sex: Sex = Sex.UNISEX,
    duration: int = 0,
    payment: float = 1.0,
    premium: float = 0.0,
) -> pl.DataFrame:
    """A policy for each `product` and age in `months`, all in the contract month `duration`."""
    return offers.select(
        pl.col("product").cast(pl.Enum(list(products))),
        certain=False,
        sex=sex.value,
        age="months",
        duration=duration,
        payment=payment,
        premium=premium,
    )


def _by_day(dates: pl.Series, months: pl.Expr) -> pl.Expr:
    """A function of dates, worked out once for each day of their span and then looked up."""
    days = dates.to_physical()
    first, last = (cast(int, extreme or 0) for extreme in (days.min(), days.max()))
    span = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date).to_frame()
    by_day = span.select(months.cast(pl.Int16)).to_series()
    return pl.lit(by_day).gather(pl.col(dates.name).to_physical() - first)
