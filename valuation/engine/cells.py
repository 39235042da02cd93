"""Cells: the groups of policies that share a survival curve, and so a column of each table."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.types import Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """First the pensions certain, by their `certain_months` left; then lives by `sex` and `age`.

    Ages are in months at t = 0. A pension certain is valued as a life that is sure to survive its
    months and no more.
    """

    certain_months: Ints
    sex: Ints
    age: Ints
    month_zero: int

    def __len__(self) -> int:
        return len(self.certain_months) + len(self.age)

    @property
    def lives(self) -> slice:
        """The cells that are lives."""
        return slice(len(self.certain_months), None)

    @property
    def birth_year(self) -> Ints:
        return (self.month_zero - self.age) // 12

    def unisex(self) -> tuple[Self, Ints]:
        """The cells if no life's sex is known, and which of them each cell becomes."""
        ages, merged = np.unique(self.age, return_inverse=True)
        certain = len(self.certain_months)
        cells = replace(self, sex=np.full(len(ages), Sex.UNISEX), age=ages)
        return cells, np.append(np.arange(certain), certain + merged)


def find_cells(
    sex: Ints, age: Ints, certain: Ints, certain_months: Ints, month_zero: int
) -> tuple[Cells, Ints]:
    """The cells of some policies, and each one's cell. `certain` lists the pensions certain.

    Each policy gets one small key, below 0 if it is certain. A table of the keys in use then
    numbers the cells, many times faster than sorting the policies would.
    """
    key = len(Sex) * age + sex
    key[certain] = -np.maximum(certain_months, 1)
    least = key.min(initial=0)
    used = np.bincount(key - least) > 0
    keys = least + np.flatnonzero(used)
    ages, sexes = np.divmod(keys[keys >= 0], len(Sex))
    numbers = (np.cumsum(used) - 1).astype(np.int16)
    return Cells(-keys[keys < 0], sexes, ages, month_zero), numbers.take(key - least)
