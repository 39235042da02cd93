"""The Lee-Carter model, ln m(x, t) = a_x + b_x·k_t, and its projection.

Source: Lee and Carter (1992), Modeling and Forecasting U.S. Mortality.
"""

from statistics import NormalDist
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.valuation.mortality.sources import LAST_YEAR, Rates, death_probabilities
from annuitas.valuation.types import Floats, Ints, Parameters

Method = Literal["svd", "poisson"]
Adjust = Literal["none", "deaths"]
JumpOff = Literal["fitted", "actual"]


class LeeCarter(Parameters):
    """A fit to one population. k is a random walk: k(t + 1) = k(t) + drift + sigma·ε.

    `last_rates` are the last year's observed central rates; `notes` tell of gaps and oddities.
    """

    model: Literal["lee_carter"] = "lee_carter"
    method: Method
    adjust: Adjust
    notes: list[str] = []
    drift: float
    sigma: Annotated[float, Field(ge=0)]
    ages: Annotated[list[int], Field(min_length=1)]
    years: Annotated[list[int], Field(min_length=3)]
    ax: list[float]
    bx: list[float]
    kt: list[float]
    last_rates: list[Annotated[float, Field(gt=0)]]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_age = {len(self.ages), len(self.ax), len(self.bx), len(self.last_rates)}
        if len(by_age) > 1 or len(self.kt) != len(self.years):
            raise ValueError(
                "ax, bx and last_rates need a value for each age, and kt for each year"
            )
        if (np.diff(self.ages) != 1).any() or (np.diff(self.years) != 1).any():
            raise ValueError("ages and years must rise in steps of one")
        return self

    def central_rates(self, kt: Floats, jump_off: JumpOff = "fitted") -> Floats:
        """m by [year, age]: exp(a + b·k) or, from the actual rates, m_T·exp(b·(k − k_T))."""
        with np.errstate(over="ignore"):  # an infinite m is a q of 1
            if jump_off == "fitted":
                return np.asarray(np.exp(np.array(self.ax) + np.outer(kt, self.bx)))
            since = np.outer(kt - self.kt[-1], self.bx)
            return np.asarray(np.array(self.last_rates) * np.exp(since))

    def forecast(
        self, years: Ints, quantile: float = 0.5, drift_uncertainty: bool = True
    ) -> Floats:
        """k_T + h·drift + z·sigma·√(h + h²/n), h years on, for a drift from n yearly steps.

        The h²/n is the drift's own uncertainty. A quantile below 0.5 means longer lives.
        """
        h = years - self.years[-1]
        variance = h + drift_uncertainty * h**2 / (len(self.years) - 1)
        z = NormalDist().inv_cdf(quantile)
        return np.asarray(self.kt[-1] + h * self.drift + z * self.sigma * np.sqrt(variance))

    def projection(
        self,
        jump_off: JumpOff,
        quantile: float,
        drift_uncertainty: bool,
        away: Floats | float = 0.0,
    ) -> Rates:
        """q by year and age: fitted until the last observed year, and forecast from it.

        `away` is a path's departure from the forecast of k.
        """
        future = away + self.forecast(
            np.arange(self.years[-1], LAST_YEAR + 1), quantile, drift_uncertainty
        )
        rates = [self.central_rates(np.array(self.kt[:-1])), self.central_rates(future, jump_off)]
        # Only a closing rate may be 1, whatever the rounding of a very high m.
        qx = np.minimum(death_probabilities(np.vstack(rates)), np.nextafter(1, 0))
        return Rates(self.ages[0], self.years[0], qx)

    def __str__(self) -> str:
        method = "SVD" if self.method == "svd" else "Poisson likelihood"
        refit = ", with k refitted to deaths" if self.adjust == "deaths" else ""
        return (
            f"Lee-Carter by {method}{refit}, ages {self.ages[0]} to {self.ages[-1]}, "
            f"years {self.years[0]} to {self.years[-1]}"
        )
