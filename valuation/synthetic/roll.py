"""A book one month on: deaths, survivors' pensions, expiries, rises and new business."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.indices import Index
from annuitas.valuation.policy_state import (
    AFTER_DEATH,
    ENDED,
    IN_FORCE,
    months_left,
    rise,
    second_age,
    second_alive,
    spouse_is_assumed,
)
from annuitas.valuation.products import PRODUCTS
from annuitas.valuation.synthetic.book import LAW, new_business
from annuitas.valuation.terms import PREVIOUS_ID, Terms

BUILT_IN = Terms(PRODUCTS)
NEW_BUSINESS = 0.008
"""A month's sales, as a share of the book."""
MEN, WOMEN = 1.3, 0.75
"""Their death rates over the law's."""


def next_month(
    policies: pl.DataFrame,
    day: date,
    seed: int,
    terms: Terms = BUILT_IN,
    indices: Mapping[str, Index] = {},
) -> pl.DataFrame:
    """The extract at the month-end `day`, from the one a month before. Ended rows appear once."""
    month = grid.month_zero(day)
    before, random = grid.month_end(month - 2), np.random.default_rng([seed, month])
    book = policies.filter(~ENDED)
    age = grid.age_in_months(pl.col("birth_date"), before)
    expired = (months_left(day, terms) <= 0).fill_null(False)
    died = IN_FORCE & ~expired & _dies(book, age, "sex", terms["rating"], random)
    d = grid.duration(pl.col("start_date"), before)
    bereaved = died & (terms["survivor_years"] > 0) & (d >= terms.first_instalment)
    share = pl.when(bereaved).then(terms["survivor_share"]).otherwise(1)
    book = book.with_columns(
        *_second_lives(book, died, before, terms, random),
        payment=(pl.col("payment") * rise(book, before, day, terms, indices) * share).round(2),
        start_date=pl.when(bereaved)
        .then(grid.first_of_month(pl.lit(month)))
        .otherwise("start_date"),
        status=pl.when(bereaved)
        .then(pl.lit("survivor"))
        .when(died)
        .then(pl.lit("after_death"))
        .otherwise("status"),
        exit_reason=pl.when(expired).then(pl.lit("expiry")).otherwise(pl.lit("death")),
    )
    # A continuing guarantee lapses if the last life dies before it takes effect.
    effect = terms.first_instalment * terms["refund_premium"]
    lapsed = (
        AFTER_DEATH & ~second_alive(terms) & (grid.duration(pl.col("start_date"), before) < effect)
    )
    ends = (months_left(day, terms) <= 0).fill_null(False) | lapsed
    book = book.with_columns(
        status=pl.when(ends).then(pl.lit("ended")).otherwise("status"),
        exit_date=pl.when(ends).then(day),
        exit_reason=pl.when(ends).then("exit_reason"),
    )

    numbers = policies["policy_id"].str.extract(r"^SYN(\d{1,15})$").cast(pl.Int64).drop_nulls()
    last, count = int(numbers.to_numpy().max(initial=0)), max(1, round(NEW_BUSINESS * len(book)))
    if terms == BUILT_IN:
        return pl.concat([book, new_business(last, count, day, random)], how="diagonal")
    return pl.concat([book, _more_of_the_same(book, last, count, day, random)])


def _dies(
    book: pl.DataFrame, age: pl.Expr, sex: str, rating: pl.Expr, random: np.random.Generator
) -> pl.Expr:
    scale = pl.col(sex).replace_strict({"M": MEN, "F": WOMEN}, default=1.0) * rating
    life = book.select(age=age.fill_null(0) / 12, scale=scale)
    probability = life["scale"].to_numpy() * LAW.tqx(life["age"].to_numpy(), np.array(1 / 12))
    return pl.lit(pl.Series(random.random(len(book)) < probability))


def _second_lives(
    book: pl.DataFrame, died: pl.Expr, before: date, terms: Terms, random: np.random.Generator
) -> list[pl.Expr]:
    """A named one may die. An assumed one turns out to exist or not, when the annuitant dies."""
    if not terms.has_two_lives:
        return []
    age, assumed = second_age(before, terms), spouse_is_assumed(terms)
    gone = (
        second_alive(terms)
        & ~assumed
        & _dies(book, age, "second_sex", terms["second_rating"], random)
    )
    chance = terms.second_life.of("proportion") if terms.second_life else pl.lit(0)
    found = died & assumed & (pl.lit(pl.Series(random.random(len(book)))) < chance)
    changes = {
        "second_status": (gone | (died & assumed & ~found), pl.lit("none")),
        "second_birth_date": (found, grid.first_of_month(grid.month_zero(before) - age)),
        "second_sex": (found, pl.col("sex").replace({"M": "F", "F": "M"})),
    }
    return [
        pl.when(case).then(new).otherwise(name).alias(name) for name, (case, new) in changes.items()
    ]


def _more_of_the_same(
    book: pl.DataFrame, last: int, count: int, day: date, random: np.random.Generator
) -> pl.DataFrame:
    """New policies with the terms and entry ages of some that are in force."""
    held = book.filter(IN_FORCE)
    sold = held[random.integers(0, len(held), count)] if len(held) else held
    start = day.replace(day=1)
    number = pl.int_range(last + 1, last + pl.len() + 1).cast(pl.String)
    later = pl.col("^(second_)?birth_date$") + (start - pl.col("start_date"))
    return sold.with_columns(
        later,
        *[pl.lit(None, pl.String).alias(PREVIOUS_ID)] * (PREVIOUS_ID in sold.columns),
        policy_id="SYN" + number.str.zfill(8),
        start_date=start,
        premium=pl.col("premium").fill_null(200 * pl.col("payment")),
    )
