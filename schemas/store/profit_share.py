"""The view `profit_sharing`, which also keeps the pool for the next analysis of change."""

import numpy as np
import polars as pl

from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.analysis_of_change.bonuses import of_new_in_year
from annuitas.valuation.profit_sharing import BONUSES, Pool, ProfitShare

OF_NEW = ("new_reserve", "new_interest")
SCHEMA = pl.Schema({**BONUSES, **dict.fromkeys(("present_value", *OF_NEW), pl.Float64())})


def bonus_table(share: ProfitShare | None) -> pl.DataFrame:
    """`new_reserve` and `new_interest` are the year's new policies' part of N and of N·K."""
    if share is None:
        return pl.DataFrame(schema=SCHEMA)
    new = of_new_in_year(share)
    years = pl.Series("year", new.day.year + np.arange(len(new.reserves)), pl.Int32)
    of_new = pl.DataFrame(dict(zip(OF_NEW, (new.reserves, new.interest), strict=True)))
    return (
        share.bonuses()
        .with_columns(present_value=pl.col("bonus") * pl.col("discount_factor"))
        .join(of_new.with_columns(years), "year", "left", maintain_order="left")
        .with_columns(pl.col(OF_NEW).fill_null(0))
    )


def stored_pools(run: StoredRun) -> tuple[Pool, Pool]:
    """The whole pool, and the part of the year's new policies."""
    years = run.read("profit_sharing").drop_nulls("reserve")
    whole = years["reserve"], years["reserve"] * years["guaranteed_rate"]
    pools = whole, years.select(OF_NEW).get_columns()
    first, second = (Pool(run.valuation_date, *(c.to_numpy() for c in own)) for own in pools)
    return first, second
