"""The insurer's choices, and what it gives beside the policies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Annotated, Literal, Self, get_args

import numpy as np
import polars as pl
from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.valuation.basis import Expenses
from annuitas.valuation.curves.curve import Curve, with_whole_years
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.types import Parameters, Share

Benefit = Literal[
    "pensions",
    "guaranteed_pensions",
    "survivors_pensions",
    "guarantee_sums",
    "refunds",
    "lump_sums",
]
Risk = Literal["mortality", "longevity", "expense", "revision", "catastrophe"]
Premium = Annotated[float, Field(ge=0, lt=0.05)]
FlatOrByMaturity = Annotated[
    Annotated[Premium, Tag("<flat>")]
    | Annotated[
        dict[Annotated[str, Field(pattern=r"^\d{1,3}$")], Premium],
        Field(min_length=1),
        Tag("<by maturity>"),
    ],
    Discriminator(lambda value: "<by maturity>" if isinstance(value, dict) else "<flat>"),
]
AllOrSome = Annotated[
    Annotated[bool, Tag("<all>")] | Annotated[list[str], Tag("<some>")],
    Discriminator(lambda value: "<some>" if isinstance(value, list) else "<all>"),
]
WITH_PROFITS, OTHER = "with_profits", "other"
COST_OF_CAPITAL = 0.06
DEFINITIONS = ("coverage_units", "investment_components")
"""The keys that must be the same throughout a reporting period."""


class Attributable(Parameters):
    """The share of each kind of expense that is directly attributable (B65, B66)."""

    per_policy: Share = 1.0
    share_of_payments: Share = 1.0
    share_of_reserve: Share = 1.0

    def of(self, expenses: Expenses) -> Expenses:
        return expenses.model_copy(update={key: s * getattr(expenses, key) for key, s in self})


class Acquisition(Parameters):
    per_policy: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    share_of_premium: Share = 0.0


class CoverageUnits(Parameters):
    """The weight of each kind of benefit (B119)."""

    pensions: Share = 1.0
    guaranteed_pensions: Share = 1.0
    survivors_pensions: Share = 1.0
    guarantee_sums: Share = 0.0
    refunds: Share = 0.0
    lump_sums: Share = 0.0


class Accounts(Parameters):
    """The ledger's name for each account of the journal."""

    present_value: str = "Remaining coverage: present value"
    risk_adjustment: str = "Remaining coverage: risk adjustment"
    csm: str = "Remaining coverage: contractual service margin"
    incurred_claims: str = "Incurred claims"
    cash: str = "Cash clearing"
    revenue: str = "Insurance revenue"
    service_expenses: str = "Insurance service expenses"
    finance_expenses: str = "Insurance finance expenses"
    oci: str = "Insurance finance expenses in OCI"


class Settings(Parameters):
    portfolios: dict[Annotated[str, Field(min_length=1)], list[str]] = {}
    profitable_margin: Share = 0.1
    illiquidity_premium: FlatOrByMaturity = 0.0
    attributable: Attributable = Attributable()
    acquisition: Acquisition = Acquisition()
    cost_of_capital: Annotated[float, Field(ge=0, le=0.25)] | None = None
    confidence_level: Annotated[float, Field(ge=0.5, le=0.999)] | None = None
    risks: Annotated[list[Risk], Field(min_length=1)] = list(get_args(Risk))
    split_risk_adjustment: bool = False
    oci: AllOrSome = False
    investment_components: list[Benefit] = [
        "guaranteed_pensions",
        "guarantee_sums",
        "refunds",
        "lump_sums",
    ]
    coverage_units: CoverageUnits = CoverageUnits()
    discount_units: bool = False
    reporting_months: Literal[12, 6, 3, 1] = 12
    accounts: Accounts = Accounts()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cost_of_capital is not None and self.confidence_level is not None:
            raise ValueError("has both cost_of_capital and confidence_level; keep one")
        codes = [code for own in self.portfolios.values() for code in own]
        for code in (code for code in codes if codes.count(code) > 1):
            raise ValueError(f"portfolios lists {code} twice; a product belongs to one")
        for name in self.oci if isinstance(self.oci, list) else ():
            if name not in self.portfolio_names:
                raise ValueError(
                    f"oci lists {name!r}, which is none of: {', '.join(self.portfolio_names)}"
                )
        return self

    @property
    def portfolio_names(self) -> list[str]:
        return list(dict.fromkeys([*self.portfolios, WITH_PROFITS, OTHER]))

    @property
    def capital_rate(self) -> float:
        return COST_OF_CAPITAL if self.cost_of_capital is None else self.cost_of_capital

    def has_oci(self, portfolio: str) -> bool:
        return self.oci if isinstance(self.oci, bool) else portfolio in self.oci

    def current_curve(self, basic: Curve) -> Curve:
        """Spot rates plus the illiquidity premium (B80), which is linear between its maturities."""
        premium = self.illiquidity_premium
        if not isinstance(premium, dict):
            return replace(basic, rates=basic.rates + premium)
        years = with_whole_years(basic.maturities)
        given = np.array(sorted((int(year), rate) for year, rate in premium.items()))
        return Curve(years, basic.spot(years) + np.interp(years, *given.T))


@dataclass(frozen=True, eq=False)
class Inputs:
    """`opening` has the balances that are given at this date, and `curves` their locked-in curves.

    `opening_date` is the date that the configuration has balances for. `listed` has the groups that
    the user gives to policies, and `ledger` the actual payments.
    """

    settings: Settings
    opening_date: date | None = None
    opening: pl.DataFrame | None = None
    curves: Mapping[str, LockedIn] = field(default_factory=dict)
    listed: pl.DataFrame | None = None
    ledger: pl.DataFrame | None = None
