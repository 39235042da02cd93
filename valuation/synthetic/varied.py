"""A synthetic book in which each policy has its own terms. `examples/varied.toml` values it."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from annuitas.valuation.products import PRODUCTS
from annuitas.valuation.synthetic.book import synthetic_book
from annuitas.valuation.terms import SecondLife, Terms

INDEX, INFLATION = "HICP", 0.02
OWN_TERMS = (
    *("frequency", "timing", "escalation", "guarantee_months", "guarantee_paid"),
    *("reversion_share", "own_share", "protection_share"),
    *("index", "index_floor", "index_cap", "rise_month", "first_rise", "rating", "second_rating"),
)
SPOUSES = SecondLife(
    proportion={"male": 0.8, "female": 0.6, "unisex": 0.7},
    age_difference={"male": -3, "female": 2, "unisex": 0},
)
TERMS = Terms(PRODUCTS, OWN_TERMS, SPOUSES, (INDEX,))


def varied_book(count: int, valuation_date: date, seed: int) -> pl.DataFrame:
    """40% on two lives, a quarter index-linked, four ratings, and a `channel` to segment by."""
    random = np.random.default_rng([seed, 1])

    def draw(chances: dict[Any, float]) -> pl.Series:
        return pl.Series(list(chances)).gather(
            random.choice(len(chances), count, p=[*chances.values()])
        )

    ratings = {1.0: 0.7, 0.85: 0.1, 1.25: 0.15, 2.0: 0.05}
    book = synthetic_book(count, valuation_date, seed).with_columns(
        frequency=draw({12: 0.7, 4: 0.15, 2: 0.05, 1: 0.1}),
        timing=draw({"arrears": 0.6, "advance": 0.4}),
        guarantee=draw({0: 0.4, 60: 0.35, 120: 0.2, 180: 0.05}),
        lump_sum=draw({False: 0.8, True: 0.2}),
        protected=draw({False: 0.85, True: 0.15}),
        lives=draw({"one": 0.6, "named": 0.27, "assumed": 0.08, "joint": 0.05}),
        left=draw({"both": 0.86, "annuitant": 0.06, "second": 0.08}),
        share=draw({0.5: 0.5, 0.6: 0.3, 1.0: 0.2}),
        rises=draw({"level": 0.45, "fixed": 0.3, "index": 0.25}),
        rate=draw({0.01: 0.3, 0.02: 0.4, 0.03: 0.3}),
        cap=draw({None: 0.4, 0.025: 0.2, 0.05: 0.4}),
        month=draw({None: 0.7, 1: 0.15, 4: 0.15}),
        rating=draw(ratings),
        second_rating=draw(ratings),
        channel=draw({"direct": 0.5, "broker": 0.25, "group": 0.25}),
        younger=pl.Series(random.normal(0, 4 * 365, count).clip(-5000, 5000)),
    )
    lives, rises, guarantee = pl.col("lives"), pl.col("rises"), pl.col("guarantee")
    two, indexed, named = lives != "one", rises == "index", lives.is_in(["named", "joint"])
    started = named & (pl.col("start_date") < valuation_date)
    younger = pl.col("younger") + pl.when(sex="M").then(1000).otherwise(-700)
    return book.select(
        "policy_id",
        pl.lit("P3-1").alias("product"),
        "birth_date",
        "sex",
        "start_date",
        payment=(pl.col("payment") * 12 / pl.col("frequency")).round(2),
        premium="premium",
        status=pl.when(started, left="second")
        .then(pl.lit("after_death"))
        .otherwise(pl.lit("in_force")),
        second_birth_date=pl.when(named).then(
            pl.col("birth_date") + pl.duration(days=younger.cast(pl.Int32))
        ),
        second_sex=pl.when(named).then(pl.col("sex").replace({"M": "F", "F": "M"})),
        second_status=pl.when(started, left="annuitant").then(pl.lit("none")),
        frequency="frequency",
        timing="timing",
        escalation=pl.when(rises == "fixed").then("rate"),
        guarantee_months=pl.when(guarantee > 0).then(guarantee),
        guarantee_paid=pl.when((guarantee > 0) & (two | ~pl.col("lump_sum"))).then(
            pl.lit("instalments")
        ),
        reversion_share=pl.when(two).then("share"),
        own_share=pl.when(lives="joint").then("share"),
        protection_share=pl.when("protected", guarantee == 0, ~indexed).then(1.0),
        index=pl.when(indexed).then(pl.lit(INDEX)),
        index_floor=pl.when(indexed, pl.col("cap").is_not_null()).then(0.0),
        index_cap=pl.when(indexed).then("cap"),
        rise_month=pl.when(rises != "level").then("month"),
        first_rise=pl.when(rises != "level", month=4).then(pl.lit("pro_rata")),
        rating="rating",
        second_rating=pl.when(two).then("second_rating"),
        channel="channel",
    )
