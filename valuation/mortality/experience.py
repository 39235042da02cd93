"""Observed deaths and exposures, which models are fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Experience:
    """Deaths and central exposures by [year, age]. An unknown cell has an exposure of 0.

    Where only central rates are known, they stand as deaths on an exposure of 1, and
    `counted` is false.
    """

    deaths: Rates
    exposures: Rates
    counted: bool = True

    @classmethod
    def of(cls, deaths: Rates, exposures: Rates | None) -> "Experience":
        """From sources in which an unknown cell is NaN."""
        lived = np.ones_like(deaths.values) if exposures is None else exposures.values
        known = ~np.isnan(deaths.values) & (lived > 0)
        return cls(
            replace(deaths, values=np.where(known, deaths.values, 0)),
            replace(deaths, values=np.where(known, lived, 0)),
            exposures is not None,
        )

    @property
    def has_deaths(self) -> Bools:
        return self.deaths.values > 0

    @property
    def central_rates(self) -> Floats:
        """m = deaths / exposure, and NaN where there is no exposure."""
        lived = self.exposures.values
        return np.asarray(self.deaths.values / np.where(lived > 0, lived, np.nan))

    def within(self, ages: tuple[int, int] | None, years: tuple[int, int] | None) -> "Experience":
        return replace(
            self,
            deaths=self.deaths.within(ages, years),
            exposures=self.exposures.within(ages, years),
        )

    def pooled_from(self, age: int) -> "Experience":
        """With `age` as an open last group, which holds all the ages above it too."""

        def pool(cells: Rates) -> Rates:
            younger, older = np.hsplit(cells.values, [age - cells.first_age])
            return replace(cells, values=np.column_stack([younger, older.sum(axis=1)]))

        return replace(self, deaths=pool(self.deaths), exposures=pool(self.exposures))

    def residuals(self, fitted_rates: Floats) -> Floats:
        """ln(observed / fitted rate) by [year, age], and NaN where there were no deaths."""
        return np.asarray(
            np.log(np.where(self.has_deaths, self.central_rates, np.nan) / fitted_rates)
        )
