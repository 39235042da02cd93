"""Random paths of a Lee-Carter basis's mortality index."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from annuitas.valuation.mortality.lee_carter import JumpOff, LeeCarter
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.mortality.sources import LAST_YEAR
from annuitas.valuation.mortality.table import Completion, tabulated
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class Paths:
    """Each path is the basis's own k plus σ·(ε₁ + … + ε_h + h·η/√n), h years after the fit's last.

    ε and η are standard normal, and η is the error of a drift from n yearly steps. Between the
    sexes both have the correlation of the fitted steps. Source: Lee and Carter (1992).
    """

    models: Mapping[str, LeeCarter]
    jump_off: JumpOff
    quantile: float
    drift_uncertainty: bool
    completion: Completion
    scales: tuple[Any, ...] = ()

    def mortality(self, seed: int, path: int, volatility: float) -> Mortality:
        """A path's table, closed, blended and scaled as the basis's own is."""
        rates = {
            sex: model.projection(
                self.jump_off, self.quantile, self.drift_uncertainty, volatility * away
            )
            for (sex, model), away in zip(
                self.models.items(), self.departures(seed, path), strict=True
            )
        }
        return reduce(Mortality.scaled, self.scales, tabulated(rates, self.completion))

    def departures(self, seed: int, path: int) -> list[Floats]:
        """For each model, k less its forecast in each year from the fit's last. A path depends
        only on the seed and its own number.
        """
        first = min(model.years[-1] for model in self.models.values())
        random = np.random.default_rng([seed, path])
        normal = random.standard_normal((LAST_YEAR - first + 1, len(self.models)))
        drift, *_ = normal = np.einsum("ij,tj->ti", self._root, normal)
        found = []
        for place, model in enumerate(self.models.values()):
            steps = normal[model.years[-1] - first + 1 :, place]
            error = self.drift_uncertainty * drift[place] / np.sqrt(len(model.years) - 1)
            found.append(model.sigma * np.append(0, np.cumsum(steps + error)))
        return found

    @cached_property
    def _root(self) -> Floats:
        """The correlation's square root. Fits with too few years in common move as one."""
        shared = sorted(set.intersection(*(set(model.years) for model in self.models.values())))
        steps = [
            np.diff([m.kt[year - m.years[0]] for year in shared]) for m in self.models.values()
        ]
        correlation = np.ones((len(steps), len(steps)))
        if len(shared) > 3 and all(each.std() > 0 for each in steps):
            correlation = np.atleast_2d(np.corrcoef(steps))
        values, vectors = np.linalg.eigh(correlation)
        return np.asarray((vectors * np.sqrt(values.clip(0))) @ vectors.T)
