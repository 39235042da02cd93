"""What the configuration may say about Solvency II."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, field_validator, model_validator

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.types import Growth, Parameters

Amount = Annotated[float, Field(ge=0, le=1e13)]
Relief = Annotated[float, Field(ge=-1e13, le=0)]
MARKET_RISKS = ("equity", "property", "spread", "concentration", "currency")


class Settings(Parameters):
    regime: standard_formula.Regime | None = None
    risk_margin: Literal["projection", "proportional"] = "projection"
    future_discretionary_benefits: Amount | None = None
    other_life_has_guarantees: bool = False
    country: Annotated[str, Field(pattern=r"^[A-Z]{2}$")] | None = None
    ufr: Growth | None = None
    first_smoothing_point: Annotated[int, Field(ge=2, le=100)] | None = None
    # Readings of the law that are not settled.
    future_scr_with_va: bool = False
    floor_feeds_llfr: bool = False
    absolute_mcr: Annotated[float, Field(gt=0, le=1e13)] = standard_formula.ABSOLUTE_MCR


class Undertaking(Parameters):
    """The rest of the insurer. Risks are capital charges, and one that is left out is none."""

    name: str | None = None
    lei: str | None = None
    earned_premiums: Amount | None = None
    earned_premiums_previous: Amount | None = None
    own_funds: Annotated[float, Field(ge=-1e13, le=1e13)] | None = None
    market: Amount | None = None
    equity: Amount = 0.0
    property: Amount = 0.0
    spread: Amount = 0.0
    concentration: Amount = 0.0
    currency: Amount = 0.0
    default: Amount = 0.0
    health: Amount = 0.0
    non_life: Amount = 0.0
    intangibles: Amount = 0.0
    adjustment_technical_provisions: Relief = 0.0
    adjustment_deferred_taxes: Relief = 0.0

    @field_validator("lei")
    @classmethod
    def _check_digits(cls, lei: str | None) -> str | None:
        """ISO 17442: with letters as 10 to 35, the number leaves 1 on division by 97."""
        if lei is not None and not (
            len(lei) == 20
            and lei.isascii()
            and lei.isalnum()
            and int("".join(str(int(character, 36)) for character in lei)) % 97 == 1
        ):
            raise ValueError("is not a legal entity identifier: 20 characters, with check digits")
        return lei

    @model_validator(mode="after")
    def _one_market(self) -> Self:
        if self.market is not None and self.model_fields_set & set(MARKET_RISKS):
            raise ValueError("Give the whole market charge or its parts, not both")
        return self


@dataclass(frozen=True)
class Curves:
    """The valuation's curve, and the same without the volatility adjustment."""

    applied: Curve
    basic: Curve

    @property
    def has_va(self) -> bool:
        return self.applied is not self.basic


@dataclass(frozen=True)
class SolvencyInputs:
    """What Solvency II needs beside the basis. `assets` has `maturity` in years, and `amount`.

    `curves` are given only if the curve has a volatility adjustment or the phase-in of 2027.
    `unphased` are then the curves without that phase-in. `fault` says why they could not be read.
    """

    settings: Settings = field(default_factory=Settings)
    curves: Curves | None = None
    unphased: Curves | None = None
    assets: pl.DataFrame | None = None
    undertaking: Undertaking | None = None
    fault: str | None = None

    def curves_of(self, basis: Basis) -> Curves:
        if self.fault:
            raise InputError(self.fault)
        if self.curves and not np.array_equal(self.curves.applied.rates, basis.curve.rates):
            raise InputError(
                "The configuration's curve has a volatility adjustment or a phase-in, so Solvency "
                "II cannot be computed on another curve. Change [curve] instead."
            )
        return self.curves or Curves(basis.curve, basis.curve)
