"""A file of applicants for a quote."""

import polars as pl

from annuitas.schemas.models.base import TableModel
from annuitas.schemas.models.pricing import applicant_model, least_premium_model
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.columns import cells_of
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.requests import require_quotable, with_second_lives
from annuitas.valuation.pricing.tariff import PricingBasis
from annuitas.valuation.terms import KEYS

AGES = ("age", "birth_date", "second_age", "second_birth_date")


def read_applicants(table: Table, tariff: PricingBasis) -> pl.DataFrame:
    """Requests from `product`, `premium`, and `age` or `birth_date`. Sex is never read.

    `applicant_id` is the file's own, or else the row's number. A second life has `second_age` or
    `second_birth_date`.
    """

    def read(prefix: str, model: type[TableModel] | None = None) -> pl.DataFrame:
        age, birth = f"{prefix}age", f"{prefix}birth_date"
        column = birth if table.heading(birth) and not table.heading(age) else age
        if column == birth and not tariff.dated:
            raise InputError(
                f"{table.source} has birth dates, so the quote needs a valuation date."
            )
        months = 12 * pl.col(age)
        if column == birth:
            months = grid.age_in_months(pl.col(birth), tariff.valuation_date).cast(pl.Float64)
        model = model or applicant_model(tariff, column, months)
        rows = validate(table, model, needs=[column], skips=AGES, products=tariff.products)
        return rows.with_columns(months=months.round().cast(pl.Int32))

    ids = pl.col("applicant_id").fill_null(table.rows.cast(pl.String))
    requests = read("").select(ids, "product", "premium", "months")
    require_quotable(tariff, requests["product"].unique())
    named = (
        any(map(table.heading, AGES[2:]))
        and requests.select(tariff.terms.two_lives).to_series().any()
    )
    second = pl.lit(read("second_")["months"]) if named else pl.lit(None, pl.Int32)
    requests = with_second_lives(tariff, requests, second)
    least = tariff.least_premiums(requests)
    if (requests["premium"].to_numpy() <= least).any():
        read("", least_premium_model(pl.lit(pl.Series(least))))
    return requests


def ignored_terms(table: Table) -> list[str]:
    """A warning of columns that look like an applicant's own terms."""
    keys = [key for key in KEYS if cells_of(table, key).count()]
    cure = "A quote has its product's terms; give other terms a product of their own."
    return [f"{table.source}: {listing(keys)} is not used. {cure}"] if keys else []
