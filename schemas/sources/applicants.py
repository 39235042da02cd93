"""A file of applicants for a quote."""

import numpy as np
import polars as pl

from annuitas.schemas.models.policies import known_product
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.codes import Name
from annuitas.schemas.tabular.dates import DATE
from annuitas.schemas.tabular.kind import TEXT
from annuitas.schemas.tabular.numbers import AMOUNT, NUMBER
from annuitas.schemas.tabular.validation import Rule, present, validate
from annuitas.valuation import grid
from annuitas.valuation.basis import common_ages
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.pricing.requests import MONTH_TOLERANCE
from annuitas.valuation.pricing.tariff import Chain


def read_applicants(table: Table, chain: Chain, dated: bool) -> pl.DataFrame:
    """Requests from `product`, `premium`, and `age` or `birth_date`. Sex is never read.

    `applicant_id` is the file's own, or else the row's number.
    """
    by_birth = table.heading("birth_date") and not table.heading("age")
    if by_birth and not dated:
        raise InputError(f"{table.source} has birth dates, so the quote needs a valuation date.")
    column = "birth_date" if by_birth else "age"
    months = (
        grid.age_in_months(pl.col(column), chain.valuation_date)
        if by_birth
        else 12 * pl.col(column)
    )
    first, last = common_ages(chain.bases)
    whole = months.cast(pl.Float64).round()
    rules = [
        *map(present, ("product", column, "premium")),
        known_product(chain.products),
        Rule(
            column,
            (whole // 12).is_between(first, last),
            f"gives an age outside the mortality table's, {first} to {last}",
        ),
        Rule(column, (months - whole).abs() <= MONTH_TOLERANCE, "must be a whole number of months"),
        Rule(
            column,
            (whole % 12 == 0) | (chain.method == "exact"),
            "must give a whole age for Woolhouse's methods",
        ),
        Rule(
            "premium",
            pl.col("premium").is_between(0, LARGEST_AMOUNT, "right"),
            f"must lie above 0 and up to {LARGEST_AMOUNT:,.0f}",
        ),
    ]
    kinds = {
        "applicant_id": TEXT,
        "product": Name(chain.products),
        column: DATE if by_birth else NUMBER,
        "premium": AMOUNT,
    }
    requests = validate(table, kinds, rules, optional=["applicant_id"]).select(
        pl.col("applicant_id").fill_null(table.rows.cast(pl.String)),
        "product",
        "premium",
        months=whole.cast(pl.Int32),
    )
    least = chain.least_premiums(requests)
    if (requests["premium"].to_numpy() <= least).any():
        hopeless = pl.lit(pl.Series(np.isinf(least)))
        rules = [
            Rule(
                "premium",
                ~hopeless,
                "buys no pension, whatever its size; check [pricing] and the age",
            ),
            Rule(
                "premium",
                pl.col("premium") > pl.lit(pl.Series(least)),
                "is too small for the costs",
            ),
        ]
        validate(table, {"premium": AMOUNT}, rules)
    return requests
