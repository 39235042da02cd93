"""The saving phase: from contributions to a pension and a replacement rate.

Sources: Symeonidis (2019), formula (2); Špirková and Spišiaková, Gender and Extended Actuarial
Functions in Pension Insurance, formulas (11) and (12).
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import product as combinations
from math import prod
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, ValidationError, model_validator

from annuitas.valuation import grid
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.pricing.classical import accumulation
from annuitas.valuation.pricing.requests import requests_for
from annuitas.valuation.pricing.tariff import PricingBasis
from annuitas.valuation.types import Growth, Parameters, Share

Amount = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
Deduction = Annotated[float, Field(ge=0, lt=1)]
MOST_SCENARIOS = 100_000


class Saving(Parameters):
    """One saver. `wage` and `contribution` are yearly amounts; the wage is the first year's."""

    age: Annotated[int, Field(ge=0, le=100)]
    retirement_age: Annotated[int, Field(ge=1, le=100)]
    return_rate: Growth
    wage: Amount | None = None
    wage_growth: Growth = 0.0
    contribution_rate: Share | None = None
    contribution: Amount | None = None
    expenses: Deduction = 0.0
    timing: Literal["mid_year", "monthly"] = "mid_year"
    lump_sum_share: Deduction = 0.0
    annuity_factor: Annotated[float, Field(gt=0, le=100)] | None = None
    product: str = "P3-1"
    target: Annotated[float, Field(gt=0, le=2)] = 0.3

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.retirement_age <= self.age:
            raise ValueError("retirement_age must lie above age")
        if (self.contribution_rate is None) == (self.contribution is None):
            raise ValueError("Give either contribution_rate or contribution")
        if self.contribution_rate is not None and self.wage is None:
            raise ValueError("A contribution_rate needs a wage")
        return self

    @property
    def years(self) -> int:
        return self.retirement_age - self.age

    def accumulated(self, growth: float) -> float:
        """What yearly contributions of 1, (1 + growth), … come to, after expenses.

        Acc_n = Acc_(n−1)·(1 + i) + X_n·(1 − E)·s, where s is √(1 + i) for a payment in mid-year,
        or the accumulation of twelve monthly ones in advance.
        """
        i, year = self.return_rate, np.arange(self.years)
        within_year = (1 + i) ** 0.5 if self.timing == "mid_year" else accumulation(i, 1, 12)
        grown = (1 + growth) ** year * (1 + i) ** (self.years - 1 - year)
        return float((1 - self.expenses) * within_year * grown.sum())


OUTCOME = pl.Schema(
    dict.fromkeys(
        ("accumulated", "lump_sum", "annuity_factor", "yearly_pension", "monthly_pension"), float
    )
    | {"replacement_rate": float, "reaches_target": bool, "needed_contribution_rate": float}
)


def saving_outcomes(
    saving: Saving, tariff: PricingBasis | None, vary: Mapping[str, Iterable[float]]
) -> pl.DataFrame:
    """A row for each combination of the varied keys. Rates of the wage are null without one."""
    values = {key: list(steps) for key, steps in vary.items()}
    if not 0 < prod(map(len, values.values())) <= MOST_SCENARIOS:
        raise InputError(f"Vary the keys over 1 to {MOST_SCENARIOS:,} combinations.")

    @cache
    def price(code: str, age: int, years: int) -> tuple[float, float, float, float]:
        """A premium's shares for a lump sum and for the pension; the fixed cost; the factor."""
        if tariff is None:
            raise InputError("Give an annuity_factor, or a curve and a mortality to price with.")
        day = grid.years_later(tariff.valuation_date, years)
        later, pricing = replace(tariff, valuation_date=day), tariff.final.pricing
        requests = requests_for(later, [code], [age], LARGEST_AMOUNT)
        lump_sum, invested, factor = (
            later.values(requests, later.final)
            .select(
                "lump_sum",
                invested=pricing.invested(),
                factor=pricing.factor() / pl.col("frequency"),
            )
            .row(0)
        )
        return lump_sum, invested, pricing.initial_fixed, factor

    rows = []
    for combination in combinations(*values.values()):
        changes = dict(zip(values, combination, strict=True))
        case = _changed(saving, changes)
        terms = (
            (0.0, 1.0, 0.0, case.annuity_factor)
            if case.annuity_factor
            else price(case.product, case.retirement_age, case.years)
        )
        rows.append({key: getattr(case, key) for key in changes} | _outcome(case, *terms))
    return pl.DataFrame(rows, schema_overrides=OUTCOME)


def _changed(saving: Saving, changes: Mapping[str, float]) -> Saving:
    whole = {
        key: int(value)
        for key, value in changes.items()
        if key in ("age", "retirement_age") and value % 1 == 0
    }
    try:
        return Saving.model_validate(saving.model_dump() | dict(changes) | whole)
    except ValidationError as error:
        asked = ", ".join(f"{key} = {value:g}" for key, value in changes.items())
        raise InputError(f"The saving cannot have {asked}: {error.errors()[0]['msg']}.") from None


def _outcome(
    case: Saving, product_lump_sum: float, invested: float, fixed: float, factor: float
) -> dict[str, float | None]:
    of_wage = (case.wage or 0) * case.accumulated(case.wage_growth)
    saved = (case.contribution or 0) * case.accumulated(0) + (case.contribution_rate or 0) * of_wage
    kept = 1 - case.lump_sum_share
    if saved * kept * invested < fixed:
        raise InputError(
            f"Savings of {saved * kept:,.2f} are too small for the fixed cost of {fixed:,.2f}."
        )
    pension = (saved * kept * invested - fixed) / factor
    outcome: dict[str, float | None] = dict.fromkeys(OUTCOME) | {
        "accumulated": saved,
        "lump_sum": saved * (1 - kept * (1 - product_lump_sum)),
        "annuity_factor": factor,
        "yearly_pension": pension,
        "monthly_pension": pension / 12,
    }
    if case.wage:
        last_wage = case.wage * (1 + case.wage_growth) ** (case.years - 1)
        needed = (case.target * last_wage * factor + fixed) / (kept * invested)
        outcome["replacement_rate"] = pension / last_wage
        outcome["reaches_target"] = pension / last_wage >= case.target - 1e-12
        outcome["needed_contribution_rate"] = needed / of_wage
    return outcome
