"""The report's section on profit sharing."""

from typing import Any

import polars as pl

from annuitas.reports.layout import charts
from annuitas.schemas.store.run import StoredRun

LISTED_YEARS = 10


def profit_content(run: StoredRun, currency: str) -> dict[str, Any]:
    """`bonuses` is empty unless the profit share is modelled."""
    years = run.read("profit_sharing") if run.parts("profit_sharing") else pl.DataFrame()
    if years.is_empty():
        return {"bonuses": []}
    label = pl.col("year").cast(pl.String)
    label = pl.when(pl.col("reserve").is_null()).then(label + ", unpaid").otherwise(label)
    sums = pl.col("bonus_without_volatility", "bonus", "present_value").sum()
    rows, later = years.head(LISTED_YEARS).with_columns(label=label), years[LISTED_YEARS:]
    if len(later):
        rest = later.select(sums, label=pl.format("{} and later", pl.col("year").min()))
        rows = pl.concat([rows, rest], how="diagonal")
    shown = years.filter(pl.col("bonus") >= pl.col("bonus").max() / 1000)
    certain = shown["bonus_without_volatility"]
    layers = {"At the forward rates": certain, "Added by volatility": shown["bonus"] - certain}
    return {
        "bonuses": rows.to_dicts(),
        "bonus_total": dict.fromkeys(years.columns) | years.select(sums).row(0, named=True),
        "bonus_chart": charts.stacked_bars(shown["year"], layers, "Year of the surplus", currency),
    }
