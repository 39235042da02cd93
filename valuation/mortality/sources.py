"""One population's death rates as a source gives them, before they make a basis."""

from dataclasses import dataclass, replace

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Floats, Ints

LAST_YEAR = 2200
"""Projections run to this year, which is beyond every life that can be valued today."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates by [calendar year, age]. Rates by age alone have one row and no `first_year`."""

    first_age: int
    first_year: int | None
    values: Floats

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.values.shape[1])

    @property
    def years(self) -> Ints:
        return (self.first_year or 0) + np.arange(len(self.values))

    @property
    def extent(self) -> str:
        ages = f"ages {self.first_age} to {self.ages[-1]}"
        if self.first_year is None:
            return ages
        years = f"years {self.first_year} to " if len(self.values) > 1 else "year "
        return f"{ages}, {years}{self.years[-1]}"

    def at(self, years: Ints, ages: Ints) -> Floats:
        """By [year, age], taking the nearest year and age that there are."""
        rows = np.clip(years - self.years[0], 0, len(self.values) - 1)
        columns = np.clip(ages - self.first_age, 0, len(self.ages) - 1)
        return np.asarray(self.values[np.ix_(rows, columns)])

    def within(self, ages: tuple[int, int] | None, years: tuple[int, int] | None) -> "Rates":
        """The part between the first and last of the given ages and years."""
        if years and self.first_year is None:
            raise InputError("It is a table by age alone, so no year can be chosen from it.")
        for name, span, held in (("age", ages, self.ages), ("year", years, self.years)):
            if span and not held[0] <= span[0] <= span[1] <= held[-1]:
                asked = (
                    f"{name} {span[0]}" if span[0] == span[1] else f"{name}s {span[0]} to {span[1]}"
                )
                raise InputError(f"It cannot give {asked}. It has {self.extent}.")
        kept_ages = np.arange(ages[0], ages[1] + 1) if ages else self.ages
        kept_years = np.arange(years[0], years[1] + 1) if years else self.years
        first_year = years[0] if years else self.first_year
        return Rates(int(kept_ages[0]), first_year, self.at(kept_years, kept_ages))

    def shifted(self, years_older: int) -> "Rates":
        """The rate at age x becomes that of age x + years_older."""
        first_age = self.first_age - years_older
        values = self.values[:, max(0, -first_age) :]
        if not values.size:
            raise InputError(f"An age shift of {years_older} leaves nothing of {self.extent}.")
        return replace(self, first_age=max(0, first_age), values=values)

    def improved(self, improvement: "Rates", base_year: int) -> "Rates":
        """q(x, y) = q(x) · Π (1 − i(x, s)) over s = base_year + 1, …, y. Closing rates stay 1."""
        if len(self.values) > 1:
            raise InputError(
                f"An improvement needs a table of one year, and this has {self.extent}. "
                "Choose one with the key year."
            )
        later = np.arange(base_year + 1, LAST_YEAR + 1)
        factors = np.cumprod(1 - improvement.at(later, self.ages), axis=0)
        projected = np.where(self.values == 1, 1, np.minimum(1, self.values * factors))
        return Rates(self.first_age, base_year, np.vstack([self.values, projected]))


def death_probabilities(central_rates: Floats) -> Floats:
    """q = 1 − e^(−m), which takes the force of mortality as constant over the year."""
    return -np.expm1(-central_rates)


def from_survivors(lx: Floats) -> Floats:
    """q_x = 1 − l_(x+1) / l_x along the last axis, and 1 where nobody is left after it."""
    following = np.concatenate([lx[..., 1:], np.zeros_like(lx[..., :1])], axis=-1)
    return np.asarray(1 - np.divide(following, lx, out=np.zeros_like(lx), where=lx != 0))


def from_cohorts(first_age: int, first_birth_year: int, qx: Floats) -> Rates:
    """Rates by [year of birth, age], which may have gaps at either end of each age's column.

    A cohort that the table lacks at some age takes the nearest one's rate at that age.
    """
    known = ~np.isnan(qx)
    earliest, latest = known.argmax(axis=0), len(qx) - 1 - known[::-1].argmax(axis=0)
    age = np.arange(qx.shape[1])
    year = np.arange((earliest + age).min(), (latest + age).max() + 1)
    cohort = np.clip(year[:, None] - age, earliest, latest)
    return Rates(first_age, first_birth_year + first_age + int(year[0]), qx[cohort, age])


def exponential_trend(trend: Rates, base_year: int, damping: float | None) -> Rates:
    """The yearly rates of improvement that give q(x, t) = q(x) · exp(−λ(x) · G(t − base_year)).

    G(h) = h or, damped, damping · arctan(h / damping). Source: Kainhofer, Predota and Schmock
    (2006), The New Austrian Annuity Valuation Table AVÖ 2005R.
    """
    years = np.arange(base_year, LAST_YEAR + 1)
    elapsed = damping * np.arctan((years - base_year) / damping) if damping else years
    rates = -np.expm1(-trend.at(years[1:], trend.ages) * np.diff(elapsed)[:, None])
    return Rates(trend.first_age, base_year + 1, rates)
