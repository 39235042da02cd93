"""Makeham's law of mortality."""

from typing import Annotated

import numpy as np
from pydantic import Field

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import MAX_AGE, MONTH_ENDS, SEXES, Mortality
from annuitas.valuation.mortality.unisex import UNISEX_ONLY, Blend, require_sexes
from annuitas.valuation.types import Floats, Parameters


class Makeham(Parameters):
    """The force of mortality μ_x = a + b·c^x. Source: Makeham (1860)."""

    a: Annotated[float, Field(gt=-1, lt=1)]
    b: Annotated[float, Field(ge=0, lt=1)]
    c: Annotated[float, Field(gt=1, lt=2)]

    def tqx(self, age: Floats, years: Floats) -> Floats:
        """1 − exp(−a·t − b·c^x·(c^t − 1) / ln c): the probability of death within t years."""
        log_c = np.log(self.c)
        hazard = self.a * years + self.b * self.c**age * np.expm1(log_c * years) / log_c
        return np.asarray(-np.expm1(-hazard))

    def first_age(self, max_age: int) -> int:
        """The first whole age with μ ≥ 0. A fit to old ages often has a < 0."""
        return int((self.a + self.b * self.c ** np.arange(max_age + 1.0) < 0).sum())

    def __str__(self) -> str:
        return f"a = {self.a:.10g}, b = {self.b:.10g}, c = {self.c:.10g}"


def makeham(
    *,
    male: Makeham | None = None,
    female: Makeham | None = None,
    unisex: Makeham | None = None,
    max_age: int = MAX_AGE,
    male_share: float = Blend.male_share,
    pivot_age: int = Blend.pivot_age,
) -> Mortality:
    """A basis that follows Makeham's law exactly at every month, and closes at `max_age`."""
    laws = {sex: law for sex, law in zip(SEXES, (male, female, unisex), strict=True) if law}
    require_sexes(set(laws))
    first_age = max(law.first_age(max_age) for law in laws.values())
    if first_age >= max_age:
        raise InputError(f"Makeham's a + b·c^x is negative at every age below {max_age}.")
    ages = np.arange(first_age, max_age + 1.0)[:, None]
    dead = {sex: law.tqx(ages, MONTH_ENDS) for sex, law in laws.items()}

    blend = None
    if unisex:
        source = "The unisex constants" if male else UNISEX_ONLY
    else:
        blend = Blend(male_share, pivot_age).within(first_age, max_age)
        men = blend.men(dead["male"][None, :, -1], dead["female"][None, :, -1], first_age)
        dead["unisex"] = dead["female"] + men.T * (dead["male"] - dead["female"])
        source = str(blend)

    by_month = np.stack([dead.get(sex, dead["unisex"]) for sex in SEXES])
    by_month[:, -1] = MONTH_ENDS
    qx = by_month[:, :, -1:]
    within_year = np.divide(by_month, qx, out=np.zeros_like(by_month), where=qx > 0)
    rates = qx.transpose(0, 2, 1)
    facts = (
        ("Kind", "Makeham's law, μ(x) = a + b·c^x, evaluated exactly at each month"),
        *((f"Constants, {sex}", str(law)) for sex, law in laws.items()),
        ("Closing", f"The rate at age {max_age} is 1"),
        ("Unisex", source),
    )
    closed = np.broadcast_to(max_age == ages.T, rates.shape)
    return Mortality(first_age, 0, rates, closed, within_year, blend, facts)
