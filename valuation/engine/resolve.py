"""Each policy as the few integers and amounts that the engine needs.

A *resolved* policy has its `product`, `status` and `duration` d; its annuitant's `sex` and `age` in
months, which are 0 after the death; and its `payment` and `premium`. Where the book has them, it
also has its own terms and its segment; and the `second_sex`, `second_age` and `proportion` of its
second life, which is the chance that there is one.
"""

from datetime import date
from typing import cast

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.engine import records
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.policy_state import second_age, second_alive, spouse_is_assumed
from annuitas.valuation.terms import KEYS, SEGMENT, Terms

STATUS_CODES = pl.Enum(["in_force", "survivor", "after_death"])
"""In the order of the kernel's."""


def resolve_policies(policies: pl.DataFrame, day: date, terms: Terms) -> pl.DataFrame:
    """From validated policies that have not ended."""
    alive = pl.col("code") == records.IN_FORCE
    age = _by_day(policies["birth_date"], grid.age_in_months(pl.first(), day))
    return policies.with_columns(
        pl.col("product").cast(pl.Enum(list(terms.products))),
        code=pl.col("status").cast(STATUS_CODES).to_physical(),
    ).select(
        "product",
        *_second_life(day, terms),
        *map(_own_term, terms.by_policy),
        *[pl.col(SEGMENT).cast(pl.Enum(terms.segments))] * bool(terms.segments),
        status="code",
        sex=sex_code("sex") * alive,
        age=pl.when(alive).then(age).otherwise(0),
        duration=_by_day(policies["start_date"], grid.duration(pl.first(), day)),
        payment=pl.col("payment").cast(pl.Float64),
        premium=pl.col("premium").cast(pl.Float64).fill_null(0),
    )


def resolve_offers(
    offers: pl.DataFrame,
    terms: Terms,
    *,
    sex: Sex = Sex.UNISEX,
    duration: int = 0,
    payment: float | pl.Expr = 1.0,
    premium: float = 0.0,
) -> pl.DataFrame:
    """A policy for each `product` and age in `months`, all in the contract month `duration`.

    A second life is of the other sex. It has its `second_months` and `proportion` in `offers`.
    """
    second = {}
    if "second_months" in offers.columns:
        second = {
            "second_sex": _other(pl.lit(sex.value)),
            "second_age": pl.col("second_months").fill_null(0),
            "proportion": pl.col("proportion").fill_null(0),
        }
    return offers.select(
        pl.col("product").cast(pl.Enum(list(terms.products))),
        status=records.IN_FORCE,
        sex=sex.value,
        age="months",
        duration=duration,
        payment=payment,
        premium=premium,
        **second,
    )


def sex_code(column: str) -> pl.Expr:
    sex = pl.col(column)
    code = pl.when(sex == "M").then(Sex.MALE).when(sex == "F").then(Sex.FEMALE)
    return code.otherwise(Sex.UNISEX).cast(pl.Int8)


def _other(sex: pl.Expr) -> pl.Expr:
    return pl.when(sex == Sex.UNISEX).then(sex).otherwise(1 - sex)


def _second_life(day: date, terms: Terms) -> list[pl.Expr]:
    if not terms.has_two_lives:
        return []
    alive, assumed = second_alive(terms), spouse_is_assumed(terms)
    sex = pl.when(assumed).then(_other(sex_code("sex"))).otherwise(sex_code("second_sex"))
    chance = terms.second_life.of("proportion") if terms.second_life else pl.lit(None)
    return [
        (sex * alive).cast(pl.Int8).alias("second_sex"),
        second_age(day, terms).fill_null(0).cast(pl.Int16).alias("second_age"),
        pl.when(assumed).then(chance).otherwise(alive.cast(pl.Float64)).alias("proportion"),
    ]


def _own_term(key: str) -> pl.Expr:
    """Words take less room as codes."""
    words = KEYS[key]["type"] == "string" and KEYS[key].get("enum")
    return pl.col(key).cast(pl.Enum(words)) if words else pl.col(key)


def _by_day(dates: pl.Series, months: pl.Expr) -> pl.Expr:
    """A function of dates, worked out once for each day of their span and then looked up."""
    days = dates.to_physical()
    first, last = (cast(int, extreme or 0) for extreme in (days.min(), days.max()))
    span = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date).to_frame()
    by_day = span.select(months.cast(pl.Int16)).to_series()
    return pl.lit(by_day).gather(pl.col(dates.name).to_physical() - first)
