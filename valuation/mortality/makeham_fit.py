"""Fitting Makeham's law to deaths and exposures."""

from typing import Literal

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.makeham import Makeham
from annuitas.valuation.types import Floats


class MakehamFit(Makeham):
    """Makeham's constants, and the data that they were fitted to."""

    model: Literal["makeham"] = "makeham"
    ages: list[int]
    years: list[int]

    def central_rates(self) -> Floats:
        """The mean force over each fitted year of age."""
        return np.asarray(-np.log1p(-self.tqx(np.array(self.ages, dtype=float), np.ones(1))))

    def __str__(self) -> str:
        first, last = self.years[0], self.years[-1]
        years = f"year {first}" if first == last else f"years {first} to {last}"
        return (
            f"{super().__str__()}, by Poisson likelihood on ages {self.ages[0]} to "
            f"{self.ages[-1]}, {years}"
        )


def fit_makeham(experience: Experience) -> MakehamFit:
    """Deaths at age x are Poisson with mean exposure·(a + b·c^x·(c − 1) / ln c), and a ≥ 0."""
    from scipy.optimize import least_squares  # slow to import
    from scipy.special import xlogy

    if not experience.counted:
        raise InputError("Makeham's law is fitted to deaths and exposures, not to rates alone.")
    lived = experience.exposures.values.sum(axis=0)
    deaths, ages = experience.deaths.values.sum(axis=0)[lived > 0], experience.deaths.ages
    if np.count_nonzero(deaths) < 3:
        raise InputError(
            f"Makeham's law needs deaths at three ages or more, among {experience.deaths.extent}."
        )
    centre = float(ages.mean())
    distance, lived = ages[lived > 0] - centre, lived[lived > 0]

    def deviances(guess: Floats) -> Floats:
        """Their squares add up to −2·ln(likelihood), but for a constant."""
        a, log_level, log_c = guess
        expected = lived * (a + np.exp(log_level + log_c * distance))
        squares = 2 * (xlogy(deaths, deaths / expected) - deaths + expected)
        return np.asarray(np.sign(deaths - expected) * np.sqrt(np.maximum(squares, 0)))

    start = [1e-4, np.log(deaths.sum() / lived.sum()), 0.1]
    bounds = [0, -40, 1e-4], [0.9, 2, 0.6]
    found = least_squares(
        deviances, start, "3-point", bounds, x_scale="jac", ftol=1e-14, xtol=1e-14
    )
    a, log_level, log_c = found.x
    if not found.success or found.active_mask[1:].any():
        raise InputError(
            f"Makeham's law does not fit {experience.deaths.extent}. Choose adult ages."
        )
    return MakehamFit(
        a=0.0 if found.active_mask[0] else float(a),
        b=float(np.exp(log_level - log_c * centre) * log_c / np.expm1(log_c)),
        c=float(np.exp(log_c)),
        ages=ages.tolist(),
        years=experience.deaths.years.tolist(),
    )
