"""A table of interest rates by maturity."""

import polars as pl

from annuitas.schemas.models.rates import ILLIQUID, RateModel
from annuitas.schemas.sources.dated import CurveDate
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError


def read_rates(table: Table, wanted: CurveDate, rate_column: str = "rate") -> pl.DataFrame:
    """One day's liquid rates: `maturity` in years, `rate`, `llfr_weight` and `date`.

    Only the first two need be in the file. A row whose `dlt` is 0 is not deep, liquid and
    transparent, and is left out. Empty rates at the long end are where the curve stops.
    """
    rate = pl.col(rate_column)
    frame = validate(table, RateModel, needs=[rate_column], skips=["rate", "par_rate"])
    frame = RateModel.completed(frame)
    if table.heading("date"):
        frame = frame.filter(date=wanted.choose(set(frame["date"]), table.source))
    liquid = frame.filter(~ILLIQUID, rate.is_not_null()).sort("maturity")
    if liquid.is_empty():
        raise InputError(f"{table.source} has no liquid rate. Set dlt to 1 for those to use.")
    return liquid.select("maturity", "llfr_weight", "date", rate=rate)
