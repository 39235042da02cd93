"""Applicants for a quote, and a funded scheme's contributors."""

import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AMOUNT, AS_PRODUCT, TableModel, rule
from annuitas.schemas.models.mortality import AGE, ByAge, not_negative
from annuitas.schemas.models.policies import PREMIUM, known_product
from annuitas.valuation.basis import common_ages
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.pricing.requests import MONTH_TOLERANCE, needs_second_age
from annuitas.valuation.pricing.tariff import PricingBasis
from annuitas.valuation.saving.scheme import Scheme


class ApplicantModel(TableModel):
    """It needs `age` or `birth_date`. Sex is never read."""

    applicant_id: str | None = pa.Field(nullable=True)
    product: str = pa.Field(metadata=AS_PRODUCT)
    age: float | None
    birth_date: pl.Date | None
    premium: float = pa.Field(metadata=AS_AMOUNT)
    second_age: float | None = pa.Field(nullable=True)
    second_birth_date: pl.Date | None = pa.Field(nullable=True)

    in_range = rule(
        "premium",
        PREMIUM.is_between(0, LARGEST_AMOUNT, "right"),
        f"must lie above 0 and up to {LARGEST_AMOUNT:,.0f}",
    )


def applicant_model(tariff: PricingBasis, column: str, months: pl.Expr) -> type[TableModel]:
    """With the rules of a tariff, for the age in `months` that a column gives, of either life."""
    (first, last), whole = common_ages(tariff.bases), months.round()

    class ApplicantModelOfTariff(ApplicantModel):
        product_is_known = known_product(tariff.products)
        in_table = rule(
            column,
            (whole // 12).is_between(first, last),
            f"gives an age outside the mortality table's, {first} to {last}",
        )
        whole_months = rule(
            column, (months - whole).abs() <= MONTH_TOLERANCE, "must be a whole number of months"
        )
        if column.startswith("second"):
            is_given = rule(
                column,
                pl.col(column).is_not_null() | ~needs_second_age(tariff),
                "is empty, yet the product is on two lives; give it",
            )
        whole_years = rule(
            column,
            (whole % 12 == 0) | (tariff.method == "exact"),
            "must give a whole age for Woolhouse's methods",
        )

    return ApplicantModelOfTariff


def least_premium_model(least: pl.Expr) -> type[TableModel]:
    class ApplicantModelWithCosts(ApplicantModel):
        possible = rule(
            "premium",
            least.is_finite(),
            "buys no pension, whatever its size; check [pricing] and the age",
        )
        enough = rule("premium", PREMIUM > least, "is too small for the costs")

    return ApplicantModelWithCosts


class ContributorModel(ByAge):
    """An absent row means nobody."""

    year: pl.Int32
    contributors: float
    wage: float | None = pa.Field(nullable=True, metadata=AS_AMOUNT)

    least_contributors, least_wage = not_negative("contributors"), not_negative("wage")


def contributor_model(scheme: Scheme, first_age: int) -> type[TableModel]:
    retires, known = scheme.retirement_age, pl.col("wage").is_not_null() | bool(scheme.wage)

    class ContributorModelOfScheme(ContributorModel):
        in_table = rule(
            "age", AGE >= first_age, f"is below the mortality table's first age, {first_age}"
        )
        working = rule("age", AGE < retires, f"must be below the retirement age, {retires}")
        has_wage = rule("wage", known, "is needed here, or in [scheme]")

    return ContributorModelOfScheme
