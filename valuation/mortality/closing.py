"""Closing a table at old ages."""

from typing import Literal

import numpy as np

from valuation.mortality.rates import MAX_AGE
from valuation.types import Floats

Closing = Literal["kannisto", "next_age"]

FITTED_AGES = 20


def close(rates: Floats, first_age: int, method: Closing) -> tuple[Floats, str]:
    """Extend q by [year, age] until it ends in 1, and say how."""
    last_age = first_age + rates.shape[1] - 1
    if (rates[:, -1] == 1).all():
        return rates, f"The source's own rate of 1 at age {last_age}"
    if last_age == MAX_AGE:
        return pad(rates[:, :-1], rates.shape[1]), f"The rate at age {MAX_AGE} is set to 1"
    if method == "next_age" or last_age >= MAX_AGE - 1:
        return pad(rates, rates.shape[1] + 1), f"A rate of 1 is added at age {last_age + 1}"
    fitted = rates[:, -FITTED_AGES:]
    extended = np.hstack([rates, kannisto(fitted, MAX_AGE - 1 - last_age)])
    return pad(extended, extended.shape[1] + 1), (
        f"Extended from age {last_age + 1} by Kannisto's logistic law, fitted to ages "
        f"{last_age - fitted.shape[1] + 1} to {last_age}; the rate at age {MAX_AGE} is 1"
    )


def pad(rates: Floats, ages: int) -> Floats:
    """q by [year, age], filled with closing rates up to a count of ages."""
    return np.pad(rates, ((0, 0), (0, ages - rates.shape[1])), constant_values=1.0)


def kannisto(rates: Floats, more: int) -> Floats:
    """q for `more` further ages, from logit μ_x = a + b·x with μ = −ln(1 − q).

    The line is fitted to each year by least squares, with b ≥ 0. The law has μ < 1, so a year
    whose last rate lies outside 0 < μ < 1 keeps that rate instead.
    Source: Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.
    """
    usable = (rates > 0) & (rates < -np.expm1(-1.0))
    force = -np.log1p(-np.where(usable, rates, 0.5))
    logit = np.log(force / (1 - force))
    age = np.arange(rates.shape[1])
    weight = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)

    def mean(values: Floats) -> Floats:
        return np.asarray((weight * values).sum(axis=1, keepdims=True))

    centre = mean(age.astype(float))
    spread = np.maximum(mean((age - centre) ** 2), 1e-12)
    slope = np.maximum(mean((age - centre) * logit) / spread, 0)
    line = mean(logit) + slope * (len(age) + np.arange(more) - centre)
    return np.where(usable[:, -1:], -np.expm1(-1 / (1 + np.exp(-line))), rates[:, -1:])
