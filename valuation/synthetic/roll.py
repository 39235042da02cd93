"""A book one month on: deaths, survivors' pensions, expiries, rises and new business."""

from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.policy_state import ENDED, IN_FORCE, months_left, rise
from annuitas.valuation.products import PRODUCTS, term_of
from annuitas.valuation.synthetic.book import LAW, new_business

NEW_BUSINESS = 0.008
"""A month's sales, as a share of the book."""
MEN, WOMEN = 1.3, 0.75
"""Their death rates over the law's."""


def next_month(policies: pl.DataFrame, day: date, seed: int) -> pl.DataFrame:
    """The extract at the month-end `day`, from the one a month before. Ended rows appear once."""
    month = grid.month_zero(day)
    before, random = grid.month_end(month - 2), np.random.default_rng([seed, month])
    book = policies.filter(~ENDED).with_columns(
        exit_date=pl.lit(None, pl.Date), exit_reason=pl.lit(None, pl.String)
    )
    life = book.select(
        age=grid.age_in_months(pl.col("birth_date"), before).fill_null(0) / 12,
        scale=pl.col("sex").replace_strict({"M": MEN, "F": WOMEN}, default=1.0),
    )
    probability = life["scale"].to_numpy() * LAW.tqx(life["age"].to_numpy(), np.array(1 / 12))
    drawn = pl.lit(pl.Series(random.random(len(book)) < probability))

    expired = (months_left(day, PRODUCTS) <= 0).fill_null(False)
    died = IN_FORCE & ~expired & drawn
    d = grid.duration(pl.col("start_date"), before)
    bereaved = (
        died
        & (term_of(PRODUCTS, "survivor_years") > 0)
        & (d >= term_of(PRODUCTS, "first_instalment"))
    )
    ends = (died & ~bereaved) | expired
    share = pl.when(bereaved).then(term_of(PRODUCTS, "survivor_share")).otherwise(1)
    book = book.with_columns(
        payment=(pl.col("payment") * rise(before, day, PRODUCTS) * share).round(2),
        start_date=pl.when(bereaved)
        .then(grid.first_of_month(pl.lit(month)))
        .otherwise("start_date"),
        status=pl.coalesce(
            pl.when(ends).then(pl.lit("ended")),
            pl.when(bereaved).then(pl.lit("survivor")),
            "status",
        ),
        exit_date=pl.when(ends).then(day),
        exit_reason=pl.when(ends).then(
            pl.when(died).then(pl.lit("death")).otherwise(pl.lit("expiry"))
        ),
    )
    numbers = policies["policy_id"].str.extract(r"^SYN(\d{1,15})$").cast(pl.Int64).drop_nulls()
    count = max(1, round(NEW_BUSINESS * len(book)))
    sold = new_business(int(numbers.to_numpy().max(initial=0)), count, day, random)
    return pl.concat([book, sold], how="diagonal")
