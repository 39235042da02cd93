"""Tables of interest rates, and the assets' cash flows."""

from collections.abc import Collection
from typing import Any

import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AMOUNT, AS_MONTH, AS_RATE, TableModel, rule
from annuitas.valuation.curves.curve import RATE_LIMIT
from annuitas.valuation.money import LARGEST
from annuitas.valuation.solvency.assets import SPREADS

MATURITY = pl.col("maturity")
MARKET_VALUES = (
    pl.when(pl.col("asset").is_null())
    .then(pl.col("market_value").is_not_null())
    .otherwise(pl.col("market_value").count().over("asset"))
)
"""How many rows of a row's asset have one."""
ILLIQUID = (pl.col("dlt") == 0).fill_null(False)


def _filled(name: str) -> Any:
    """Empty rates at the long end are where the curve stops."""
    known = pl.col(name).is_not_null()
    past_the_end = (MATURITY > MATURITY.filter(known).max().over("date")).fill_null(False)
    return rule(name, known | past_the_end | ILLIQUID, "is empty; fill it in or remove the row")


def _fraction(name: str) -> Any:
    reason = "looks like percent; write fractions, 0.02 for 2%"
    return rule(name, pl.col(name).abs() < RATE_LIMIT, reason)


class RateModel(TableModel):
    """Spot or swap rates. A row whose `dlt` is 0 is not deep, liquid and transparent."""

    maturity: float
    rate: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    par_rate: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    date: pl.Date | None
    dlt: pl.Int32 | None
    llfr_weight: float | None = pa.Field(nullable=True, metadata=AS_RATE)

    in_years = rule(
        "maturity", MATURITY.is_between(0, 200, "right"), "must be years, above 0, up to 200"
    )
    one_rate = rule(
        "maturity",
        pl.struct("date", "maturity").is_unique(),
        "is a duplicate; give one rate for each maturity",
    )
    has_rate, has_par_rate = _filled("rate"), _filled("par_rate")
    small_rate, small_par_rate = _fraction("rate"), _fraction("par_rate")
    is_flag = rule("dlt", pl.col("dlt").is_in([0, 1]), "must be 1 for a liquid rate, or 0")
    is_share = rule(
        "llfr_weight", pl.col("llfr_weight").is_between(0, 1), "must lie between 0 and 1"
    )


class EcbParameterModel(TableModel):
    """The ECB's names, such as BETA0 or SR_10Y, with their values in percent."""

    parameter: str
    value: float = pa.Field(nullable=True)
    key: str | None = pa.Field(nullable=True)
    date: pl.Date | None


class EcbApiModel(TableModel):
    """The same, as the ECB's API writes it."""

    data_type_fm: str
    time_period: pl.Date
    obs_value: float = pa.Field(nullable=True)
    key: str | None = pa.Field(nullable=True)


def ecb_portal_model(series: Collection[str]) -> type[TableModel]:
    """A download from the ECB's Data Portal, which has a column for each series."""
    annotations = {"date": pl.Date} | dict.fromkeys(series, float)
    fields = {name: pa.Field(nullable=True) for name in series}
    return type("EcbPortalModel", (TableModel,), {"__annotations__": annotations, **fields})


class AssetModel(TableModel):
    """Rows with the same `asset` are one asset's cash flows, and one of them has its value."""

    maturity: float
    amount: float = pa.Field(metadata=AS_AMOUNT)
    asset: str | None = pa.Field(nullable=True)
    spread: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    market_value: float | None = pa.Field(nullable=True, metadata=AS_AMOUNT)

    small_spread = rule(
        "spread",
        pl.col("spread").is_between(*SPREADS, "left"),
        "looks like percent or basis points; write fractions, 0.005 for 50 basis points",
    )
    one_way = rule(
        "spread",
        pl.col("spread").is_null() | (MARKET_VALUES == 0),
        "is given beside the asset's market_value; keep one of the two",
    )
    one_value = rule(
        "market_value",
        pl.col("market_value").is_null() | (MARKET_VALUES == 1),
        "is given in several rows of this asset; give its whole value in one of them",
    )
    in_years = rule("maturity", MATURITY.is_between(0, 150), "must be years from now, 0 to 150")
    most = rule("amount", pl.col("amount").abs() < LARGEST, f"is above the limit of {LARGEST:,.0f}")


class IndexHistoryModel(TableModel):
    """An index's level in each month. An empty one is not known."""

    date: pl.Date = pa.Field(metadata=AS_MONTH)
    value: float = pa.Field(nullable=True)

    one_value = rule(
        "date",
        pl.col("date").dt.month_start().is_unique(),
        "repeats a month; give one row for each",
    )
    is_level = rule("value", pl.col("value") > 0, "must be above 0; give the index, not its change")
