"""Closing a table at old ages."""

from dataclasses import replace
from typing import Literal

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import MAX_AGE
from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.types import Bools, Floats

Closing = Literal["kannisto", "constant", "next_age"]

FITTED_AGES = 20


def close(source: Rates, method: Closing | None, max_age: int) -> tuple[Rates, str, int | None]:
    """The rates extended until they end in 1; how; and the first age whose rate is extrapolated.

    Rates that end in 1 already are left alone, unless an extension is asked for by name: their
    closing rate is then taken for an open last age, such as 100+.
    """
    qx = source.values
    if max_age < min(source.ages[-1], MAX_AGE):
        raise InputError(
            f"max_age = {max_age} is below the rates' last age, {source.ages[-1]}. "
            "End them earlier with the key ages."
        )
    if (qx[:, -1] == 1).all():
        open_ages = int((qx == 1).any(axis=0).argmax())
        if method in (None, "next_age") or not open_ages or source.ages[open_ages] >= max_age:
            return source, f"The source's own rate of 1 at age {source.ages[-1]}", None
        qx = qx[:, :open_ages]
    last_age = source.first_age + qx.shape[1] - 1
    if last_age == max_age:
        qx, rule = qx[:, :-1], f"The rate at age {max_age} is set to 1"
    elif method == "next_age" or last_age >= max_age - 1:
        rule = f"A rate of 1 is added at age {last_age + 1}"
    elif method == "constant" or not _fits_kannisto(qx[:, -1]).any():
        qx = np.pad(qx, ((0, 0), (0, max_age - 1 - last_age)), "edge")
        rule = f"The rate at age {last_age} is held; the rate at age {max_age} is 1"
    else:
        fitted = qx[:, -FITTED_AGES:]
        qx = np.hstack([qx, kannisto(fitted, max_age - 1 - last_age)])
        rule = (
            f"Extended from age {last_age + 1} by Kannisto's logistic law, fitted to ages "
            f"{last_age - fitted.shape[1] + 1} to {last_age}; the rate at age {max_age} is 1"
        )
        if held := int((~_fits_kannisto(fitted[:, -1])).sum()):
            rule += f". In {held} of the years the law does not fit, and the last rate is held"

    extended = last_age + 1 if last_age < max_age else None
    return replace(source, values=np.column_stack([qx, np.ones(len(qx))])), rule, extended


def _fits_kannisto(rates: Floats) -> Bools:
    return np.asarray((rates > 0) & (rates < -np.expm1(-1.0)))


def kannisto(rates: Floats, more: int) -> Floats:
    """q for `more` further ages, from logit μ_x = a + b·x with μ = −ln(1 − q).

    The line is fitted to each year by least squares, with b ≥ 0. The law has μ < 1, so a year
    whose last rate lies outside 0 < μ < 1 keeps that rate instead.
    Source: Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.
    """
    usable = _fits_kannisto(rates)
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
