"""The files that IFRS 17 reads beside the policies."""

from typing import Any

import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AMOUNT, AS_RATE, TableModel, rule
from annuitas.valuation.curves.curve import RATE_LIMIT
from annuitas.valuation.ifrs17.groups import ONEROUS, PROFITABLE, REMAINING
from annuitas.valuation.money import LARGEST

APPROACHES = ("full_retrospective", "modified_retrospective", "fair_value")
PERCENT = "looks like percent; write fractions, 0.02 for 2%"
LAST_COHORT = pl.coalesce("last_cohort", "cohort")
PROFITABILITY = pl.col("profitability").fill_null(REMAINING)


def _amount() -> Any:
    return pa.Field(nullable=True, metadata=AS_AMOUNT)


def _balance(name: str) -> Any:
    return rule(name, pl.col(name).is_between(0, LARGEST), f"must be from 0 to {LARGEST:,.0f}")


def _signed(name: str) -> Any:
    return rule(name, pl.col(name).abs() < LARGEST, f"is above the limit of {LARGEST:,.0f}")


class OpeningModel(TableModel):
    portfolio: str
    cohort: pl.Int32
    last_cohort: pl.Int32 | None = pa.Field(nullable=True)
    profitability: str | None = pa.Field(nullable=True, isin=[ONEROUS, REMAINING, PROFITABLE])
    approach: str = pa.Field(isin=list(APPROACHES))
    csm: float = _amount()
    loss_component: float | None = _amount()
    locked_in_rate: float | None = pa.Field(nullable=True, metadata=AS_RATE)
    locked_in_date: pl.Date | None = pa.Field(nullable=True)
    premiums_to_date: float | None = _amount()
    acquisition: float | None = _amount()
    accumulated_oci: float | None = _amount()

    is_year = rule("cohort", pl.col("cohort").is_between(1900, 2199), "must be a year of issue")
    in_order = rule(
        "last_cohort", LAST_COHORT.is_between("cohort", 2199), "must be a year, from cohort on"
    )
    one_row = rule(
        "cohort",
        pl.struct("portfolio", "cohort", LAST_COHORT.alias("last"), PROFITABILITY).is_unique(),
        "repeats a group; give one row for each",
    )
    has_either = rule(
        "csm",
        pl.any_horizontal(pl.col("csm", "loss_component").is_not_null()),
        "is empty, and so is loss_component; give one of them, even if it is 0",
    )
    not_both = rule(
        "loss_component",
        (pl.col("csm") == 0)
        | (pl.col("loss_component") == 0)
        | pl.any_horizontal(pl.col("csm", "loss_component").is_null()),
        "is given beside a csm; a group has only one of the two",
    )
    small_rate = rule("locked_in_rate", pl.col("locked_in_rate").abs() < 0.15, PERCENT)
    of_csm, of_loss = _balance("csm"), _balance("loss_component")
    of_premiums, of_acquisition = _balance("premiums_to_date"), _balance("acquisition")
    of_oci = _signed("accumulated_oci")


class LockedInModel(TableModel):
    """Annual spot rates by maturity in years, as at a group's `locked_in_date`."""

    group: str
    maturity: float
    rate: float = pa.Field(metadata=AS_RATE)

    in_years = rule(
        "maturity",
        pl.col("maturity").is_between(0, 200, "right"),
        "must be years, above 0, up to 200",
    )
    one_rate = rule(
        "maturity",
        pl.struct("group", "maturity").is_unique(),
        "is a duplicate; give one rate for each",
    )
    small_rate = rule("rate", pl.col("rate").abs() < RATE_LIMIT, PERCENT)


class MemberModel(TableModel):
    policy_id: str
    group: str

    unique_id = rule(
        "policy_id", pl.col("policy_id").is_unique(), "is a duplicate; ids must be unique"
    )


class LedgerModel(TableModel):
    """Payments are positive. `investment_components` are a part of the `benefits`."""

    date: pl.Date
    group: str | None = pa.Field(nullable=True)
    benefits: float | None = _amount()
    investment_components: float | None = _amount()
    expenses: float | None = _amount()

    has_amount = rule(
        "benefits",
        pl.any_horizontal(pl.col("benefits", "investment_components", "expenses").is_not_null()),
        "is empty, as are the row's other amounts; give one, or remove the row",
    )
    of_benefits, of_expenses = _signed("benefits"), _signed("expenses")
    of_components = _signed("investment_components")
