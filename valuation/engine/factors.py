"""Factor tables by [month, cell]: commutation functions on a curve and a cohort table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from annuitas.valuation.basis import Basis
from annuitas.valuation.benefits import Event
from annuitas.valuation.engine.cells import Cells
from annuitas.valuation.engine.lookups import Factor
from annuitas.valuation.mortality.rates import Mortality, Sex
from annuitas.valuation.types import Floats, Ints

Weight = Callable[[Event, Ints], Floats]
"""A factor on each payment, by its event and the month in which it is made."""


class Factors:
    """The tables of one basis, for t = 0 to `horizon`. By then every cell has run off."""

    def __init__(
        self, cells: Cells, basis: Basis, weight: Weight | None = None, least_horizon: int = 1
    ) -> None:
        self.cells, self.basis, self.weight = cells, basis, weight
        first, end = 12 * basis.mortality.first_age, 12 * (basis.mortality.last_age + 1)
        if not ((cells.age >= first) & (cells.age < end)).all():
            raise ValueError("A life outside the table's ages has escaped validation.")
        months_left = np.append(cells.certain_months, end - cells.age)
        self.horizon = int(months_left.max(initial=least_horizon))

    @cached_property
    def alive(self) -> Floats:
        """ₜp by [month, cell]: the product of the monthly survival rates before t."""
        alive = np.empty((self.horizon + 1, len(self.cells)))
        self.monthly_survival(out=alive[1:])
        alive[0], alive[1:13] = 1, self.after_extra_deaths(alive[1:13])
        for earlier, later in pairwise(alive):
            np.multiply(earlier, later, later)
        return alive

    @cached_property
    def dying(self) -> Floats:
        """ₜp − ₜ₊₁p by [month, cell]: the probability of dying in month t."""
        dying = np.empty_like(self.alive)
        np.subtract(self.alive[:-1], self.alive[1:], out=dying[:-1])
        dying[-1] = 0
        return dying

    def monthly_survival(self, out: Floats | None = None) -> Floats:
        """p(t) by [month, cell]: the probability that a life alive at t survives the month."""
        rates, start = self.cohort_survival(self.basis.mortality)
        out = np.empty((self.horizon, len(self.cells))) if out is None else out
        windows = sliding_window_view(rates, self.horizon)
        for first in range(0, len(start), 128):  # few enough to stay in the cache while they turn
            out[:, first : first + 128] = windows[start[first : first + 128]].T
        return out

    def cohort_survival(self, mortality: Mortality) -> tuple[Floats, Ints]:
        """The same in less memory, for any table of these ages: p(t) = rates[start[cell] + t].

        `rates` has the months of age of one cohort after another, each followed by zeros. The
        pensions certain share a run of ones before them.
        """
        cells, span = self.cells, 12 * len(mortality.ages)
        cohorts, cohort = np.unique(len(Sex) * cells.birth_year + cells.sex, return_inverse=True)
        birth_year, sex = np.divmod(cohorts, len(Sex))
        rates = np.zeros((1 + len(cohorts), max(span, self.horizon) + self.horizon))
        rates[0, : self.horizon - 1], rates[1:, :span] = 1, mortality.monthly_px(sex, birth_year)
        lives = (1 + cohort) * rates.shape[1] + cells.age - 12 * mortality.first_age
        return rates.ravel(), np.append(self.horizon - cells.certain_months, lives)

    def after_extra_deaths(self, px: Floats) -> Floats:
        """Monthly survival by [month, cell], less the basis's extra deaths among the lives."""
        extra = np.zeros(len(self.cells))
        extra[self.cells.lives] = self.basis.extra_deaths
        return np.asarray(np.maximum(px - extra, 0))

    def probability(self, event: Event) -> Floats:
        """That of the event at t, by [month, cell]."""
        return self.dying if event.on_death else self.alive

    def unit_payment(self, event: Event) -> Floats:
        """By month: 1 for a benefit, and per_policy/12 · (1 + inflation)^(t/12) for the expense."""
        years = np.arange(self.horizon + 1) / 12
        if not event.is_expense:
            return np.ones_like(years)
        expenses = self.basis.expenses
        return np.asarray(expenses.per_policy / 12 * (1 + expenses.inflation) ** years)

    def discounted_value(self, event: Event) -> Floats:
        """By month: the value now of the unit payments that an event at t makes payable."""
        months = np.add.outer(np.arange(self.horizon + 1), event.months_later)
        t = np.arange(months[-1, -1] + 1)
        v = self.basis.curve.discount(t / 12) * (self.weight(event, t) if self.weight else 1)
        return np.asarray(self.unit_payment(event) * v[months].sum(axis=1))

    def tables(self, last_months: Mapping[Factor, int]) -> Iterator[tuple[Factor, Floats]]:
        """Each factor's table, at least to its last month. The next table may overwrite it."""
        sums = _RunningSums(self)
        for factor in sorted(last_months):
            table = sums.table(factor.event, factor.steps)
            if factor.growth:
                table = _rises(table, factor.growth, last_months[factor])
            yield factor, table


class _RunningSums:
    """The latest table for each number of sums, since fresh memory costs more than a sum does.

    In sorted order a factor follows the one that it sums, so no table is made twice.
    """

    def __init__(self, factors: Factors) -> None:
        self._factors = factors
        self._tables: dict[int, Floats] = defaultdict(lambda: np.empty_like(factors.alive))
        self._held: dict[int, Factor] = {}

    def table(self, event: Event, steps: tuple[int, ...]) -> Floats:
        table = self._tables[len(steps)]
        if self._held.get(len(steps)) != Factor(event, steps):
            if steps:
                running_sum(self.table(event, steps[:-1])[::-1], steps[-1], out=table[::-1])
            else:
                value = self._factors.discounted_value(event)[:, None]
                np.multiply(self._factors.probability(event), value, out=table)
            self._held[len(steps)] = Factor(event, steps)
        return table


def _rises(table: Floats, growth: float, last_month: int) -> Floats:
    """R[t] = table[t] + growth · R[t + 12], kept only up to the year that holds `last_month`."""
    kept = 12 * (min(last_month, len(table) - 1) // 12 + 1)
    out, year = np.empty((kept, table.shape[1])), np.zeros((12, table.shape[1]))
    for t in reversed(range(0, len(table), 12)):
        rows = table[t : t + 12]
        year *= growth
        year[: len(rows)] += rows
        if t < kept:
            out[t : t + 12] = year
    return out


def running_sum(table: Floats, step: int, out: Floats) -> None:
    """out[t] = table[t] + out[t − step]."""
    out[:step] = table[:step]
    if step == 1:
        for row, earlier, result in zip(table[1:], out, out[1:], strict=False):
            np.add(row, earlier, result)
        return
    for t in range(step, len(table), step):
        rows = table[t : t + step]
        np.add(rows, out[t - step : t - step + len(rows)], out[t : t + step])
