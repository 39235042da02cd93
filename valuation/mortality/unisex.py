"""Unisex rates as a blend of the survivors of both sexes."""

from dataclasses import dataclass

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Floats


@dataclass(frozen=True)
class Blend:
    """A group with `male_share` men at `pivot_age`, whose mix then follows their mortality."""

    male_share: float = 0.5
    pivot_age: int = 65

    def __post_init__(self) -> None:
        if not 0 <= self.male_share <= 1:
            raise InputError(f"male_share must lie between 0 and 1, not {self.male_share}.")

    def within(self, first_age: int, last_age: int) -> "Blend":
        """This blend, pivoting at the table's nearest age."""
        return Blend(self.male_share, min(max(self.pivot_age, first_age), last_age))

    def men(self, male: Floats, female: Floats, first_age: int) -> Floats:
        """The share of men at each age, from q by [cohort, age].

        w_x = s·l_x^m / (s·l_x^m + (1 − s)·l_x^f), with both l equal to 1 at the pivot age. The
        unisex rate is then w_x·q_x^m + (1 − w_x)·q_x^f.
        """
        gap = np.log(np.maximum(1 - male, 1e-30) / np.maximum(1 - female, 1e-30))
        log_ratio = np.cumsum(gap, axis=1) - gap
        log_ratio -= log_ratio[:, [self.pivot_age - first_age]]
        men = self.male_share * np.exp(np.clip(log_ratio, -300, 300))
        return np.asarray(men / (men + (1 - self.male_share)))

    def by_year(self, male: Floats, female: Floats, first_age: int) -> Floats:
        """Unisex q by [year, age], each cohort blended along its own diagonal."""
        years, ages = male.shape
        age = np.arange(ages)
        year = np.clip(np.arange(1 - ages, years)[:, None] + age, 0, years - 1)
        men = self.men(male[year, age], female[year, age], first_age)
        cohort = np.arange(years)[:, None] - age + ages - 1
        return np.asarray(female + men[cohort, age] * (male - female))

    def __str__(self) -> str:
        return f"A blend of survivors, with {self.male_share * 100:g}% men at age {self.pivot_age}"


def require_sexes(given: set[str]) -> None:
    """A basis needs both sexes, a unisex source, or all three."""
    if given not in ({"male", "female"}, {"unisex"}, {"male", "female", "unisex"}):
        raise InputError(
            "A mortality basis needs male and female, or unisex, or all three; "
            f"this one has {' and '.join(sorted(given)) or 'none of them'}."
        )


UNISEX_ONLY = "The source has one set of rates, which serves for every life"
