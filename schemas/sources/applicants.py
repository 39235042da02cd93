"""A file of applicants for a quote."""

from functools import partial

import polars as pl

from annuitas.schemas.models.pricing import applicant_model, least_premium_model
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.tariff import PricingBasis


def read_applicants(table: Table, tariff: PricingBasis, dated: bool) -> pl.DataFrame:
    """Requests from `product`, `premium`, and `age` or `birth_date`. Sex is never read.

    `applicant_id` is the file's own, or else the row's number.
    """
    by_birth = table.heading("birth_date") and not table.heading("age")
    if by_birth and not dated:
        raise InputError(f"{table.source} has birth dates, so the quote needs a valuation date.")
    column = "birth_date" if by_birth else "age"
    given = (
        grid.age_in_months(pl.col(column), tariff.valuation_date)
        if by_birth
        else 12 * pl.col(column)
    )
    months = given.cast(pl.Float64)
    read = partial(
        validate, table, needs=[column], skips=["age", "birth_date"], products=tariff.products
    )
    requests = read(applicant_model(tariff, column, months)).select(
        pl.col("applicant_id").fill_null(table.rows.cast(pl.String)),
        "product",
        "premium",
        months=months.round().cast(pl.Int32),
    )
    least = tariff.least_premiums(requests)
    if (requests["premium"].to_numpy() <= least).any():
        read(least_premium_model(pl.lit(pl.Series(least))))
    return requests
