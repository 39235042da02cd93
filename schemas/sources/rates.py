"""A table of interest rates by maturity."""

import polars as pl

from annuitas.schemas.sources.dated import Wanted
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.dates import DATE
from annuitas.schemas.tabular.numbers import NUMBER, RATE, WHOLE
from annuitas.schemas.tabular.validation import Rule, present, validate
from annuitas.valuation.curves.curve import RATE_LIMIT
from annuitas.valuation.errors import InputError


def read_rates(table: Table, wanted: Wanted, rate_column: str = "rate") -> pl.DataFrame:
    """One day's liquid rates: `maturity` in years, `rate`, `llfr_weight` and `date`.

    Only the first two need be in the file. A row whose `dlt` is 0 is not deep, liquid and
    transparent, and is left out. Empty rates at the long end are where the curve stops.
    """
    maturity, rate = pl.col("maturity"), pl.col(rate_column)
    illiquid = (pl.col("dlt") == 0).fill_null(False)
    past_the_end = maturity > maturity.filter(rate.is_not_null()).max().over("date")
    rules = [
        present("maturity"),
        Rule("maturity", maturity.is_between(0, 200, "right"), "must be years, above 0, up to 200"),
        Rule(
            "maturity",
            pl.struct("date", "maturity").is_unique(),
            "is a duplicate; give one rate for each maturity",
        ),
        Rule(
            rate_column,
            rate.is_not_null() | past_the_end.fill_null(False) | illiquid,
            "is empty; fill it in or remove the row",
        ),
        Rule(
            rate_column, rate.abs() < RATE_LIMIT, "looks like percent; write fractions, 0.02 for 2%"
        ),
        Rule("dlt", pl.col("dlt").is_in([0, 1]), "must be 1 for a liquid rate, or 0"),
        Rule("llfr_weight", pl.col("llfr_weight").is_between(0, 1), "must lie between 0 and 1"),
        *(present(name) for name in ("date", "dlt") if table.heading(name)),
    ]
    optional = {"date": DATE, "dlt": WHOLE, "llfr_weight": RATE}
    frame = validate(
        table, {"maturity": NUMBER, rate_column: RATE} | optional, rules, list(optional)
    )
    if table.heading("date"):
        frame = frame.filter(date=wanted.choose(set(frame["date"]), table.source))
    liquid = frame.filter(~illiquid, rate.is_not_null()).sort("maturity")
    if liquid.is_empty():
        raise InputError(f"{table.source} has no liquid rate. Set dlt to 1 for those to use.")
    return liquid.select("maturity", "llfr_weight", "date", rate=rate)
