"""Svensson's curve, as the European Central Bank publishes it."""

from itertools import permutations
from typing import Annotated

import numpy as np
from pydantic import Field

from annuitas.valuation.curves.curve import LAST_MATURITY, RATE_LIMIT, Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Facts, Floats, Parameters

Tau = Annotated[float, Field(gt=0)]


class Svensson(Parameters):
    """Betas in percent and taus in years, as the ECB prints them. Source: Svensson (1994)."""

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: Tau
    tau2: Tau

    def yields(self, years: Floats) -> Floats:
        """y = β0 + β1·g(T/τ1) + β2·h(T/τ1) + β3·h(T/τ2), continuously compounded, as a fraction.

        Here g(u) = (1 − e^−u) / u and h(u) = g(u) − e^−u.
        """
        betas = np.array([self.beta0, self.beta1, self.beta2, self.beta3])
        return np.asarray((_loadings(years, self.tau1, self.tau2) * betas).sum(axis=1) / 100)

    def curve(self, more: Facts = ()) -> Curve:
        """The curve, exact at every month."""
        years = np.arange(1, 12 * LAST_MATURITY + 1) / 12
        yields = self.yields(years)
        if np.abs(yields).max() >= RATE_LIMIT:
            raise InputError(
                f"These Svensson parameters give yields of {np.abs(yields).max():.0%}. "
                "Betas are in percent, as the ECB prints them."
            )
        facts = (
            ("Kind", "Svensson, continuously compounded, exact at each month"),
            ("Parameters", ", ".join(f"{name} = {value:.10g}" for name, value in self)),
            *more,
        )
        return Curve(years, np.expm1(yields), facts)


def fit_svensson(years: Floats, yields: Floats) -> Svensson:
    """Least squares on continuous yields. It is linear given the taus, so those are searched."""
    from scipy.optimize import least_squares  # slow to import

    def solve(log_taus: Floats) -> tuple[Floats, Floats]:
        loadings = _loadings(years, *np.exp(log_taus))
        betas = np.asarray(np.linalg.lstsq(loadings, 100 * yields)[0], dtype=float)
        return betas, loadings @ betas - 100 * yields

    bounds = np.log([0.05, 60])
    starts = permutations(np.log([0.3, 0.8, 2, 5, 12, 25]), 2)
    searches = [
        least_squares(lambda log_taus: solve(log_taus)[1], start, bounds=bounds, gtol=1e-15)
        for start in starts
    ]
    best = min(searches, key=lambda search: search.cost).x
    values = map(float, [*solve(best)[0], *np.exp(best)])
    return Svensson(**dict(zip(Svensson.model_fields, values, strict=True)))


def _loadings(years: Floats, tau1: float, tau2: float) -> Floats:
    first, second = years / tau1, years / tau2
    slope = -np.expm1(-first) / first
    humps = slope - np.exp(-first), -np.expm1(-second) / second - np.exp(-second)
    return np.column_stack([np.ones_like(years), slope, *humps])
