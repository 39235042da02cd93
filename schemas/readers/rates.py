"""A table of interest rates by maturity."""

import polars as pl

from schemas.readers.table import Table
from schemas.validation import NUMBER, Rule, present, validate
from valuation.curves.curve import RATE_LIMIT
from valuation.types import Floats


def read_rates(table: Table) -> tuple[Floats, Floats]:
    """Columns `maturity` (years) and `rate`. Empty rates at the long end are where it stops."""
    maturity, rate = pl.col("maturity"), pl.col("rate")
    past_the_end = (maturity > maturity.filter(rate.is_not_null()).max()).fill_null(False)
    rules = [
        present("maturity"),
        Rule("maturity", maturity.is_between(0, 200, "right"), "must be years, above 0, up to 200"),
        Rule("maturity", maturity.is_unique(), "is a duplicate; give one rate for each maturity"),
        Rule("rate", rate.is_not_null() | past_the_end, "is empty; fill it in or remove the row"),
        Rule("rate", rate.abs() < RATE_LIMIT, "looks like percent; write fractions, 0.02 for 2%"),
    ]
    frame = validate(table, {"maturity": NUMBER, "rate": NUMBER}, rules)
    frame = frame.drop_nulls().sort("maturity")
    return frame["maturity"].to_numpy(), frame["rate"].to_numpy()
