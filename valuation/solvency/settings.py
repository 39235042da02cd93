"""What the configuration may say about Solvency II."""

from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.assets import Assets
from annuitas.valuation.solvency.undertaking import Amount, Undertaking
from annuitas.valuation.types import Growth, Parameters


class Settings(Parameters):
    regime: standard_formula.Regime | None = None
    risk_margin: Literal["projection", "proportional"] = "projection"
    future_discretionary_benefits: Amount | None = None
    other_life_has_guarantees: bool = False
    country: Annotated[str, Field(pattern=r"^[A-Z]{2}$")] | None = None
    ufr: Growth | None = None
    first_smoothing_point: Annotated[int, Field(ge=2, le=100)] | None = None
    absolute_mcr: Annotated[float, Field(gt=0, le=1e13)] = standard_formula.ABSOLUTE_MCR
    # Either departs from the law, and marks a run as not for filing.
    future_scr_with_va: bool = False
    floor_feeds_llfr: bool = False

    def regime_at(self, day: date) -> standard_formula.Regime:
        return self.regime or standard_formula.regime_at(day)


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
    """What Solvency II needs beside the basis.

    `curves` are given only if the curve has a volatility adjustment or the phase-in of 2027.
    `unphased` are then the curves without that phase-in. `fault` says why they could not be read.
    A run that `is_stored` was accepted when it was made, and is not refused when recomputed.
    """

    settings: Settings = field(default_factory=Settings)
    curves: Curves | None = None
    unphased: Curves | None = None
    assets: Assets | None = None
    undertaking: Undertaking | None = None
    fault: str | None = None
    is_stored: bool = False

    def curves_of(self, basis: Basis) -> Curves:
        if self.fault:
            raise InputError(self.fault)
        if self.curves and not np.array_equal(self.curves.applied.rates, basis.curve.rates):
            raise InputError(
                "The configuration's curve has a volatility adjustment or a phase-in, so Solvency "
                "II cannot be computed on another curve. Change [curve] instead."
            )
        return self.curves or Curves(basis.curve, basis.curve)
