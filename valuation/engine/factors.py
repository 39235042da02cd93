"""Factor tables by [month, cell]: commutation functions on a curve and a cohort table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Cells
from annuitas.valuation.engine.lookups import Event, Factor
from annuitas.valuation.mortality.rates import Mortality, Sex
from annuitas.valuation.types import Bools, Floats, Ints

Weight = Callable[[Event, Ints], Floats]
"""A factor on each payment, by its event and the month in which it is made."""


class Factors:
    """The tables of one basis. Their last month, `horizon`, is 0 for every cell."""

    def __init__(self, cells: Cells, basis: Basis, weight: Weight | None = None) -> None:
        self.cells, self.basis, self.weight = cells, basis, weight
        self.horizon = horizon(cells, basis.mortality)

    @cached_property
    def alive(self) -> Floats:
        return survival(self.cells, self.basis)

    @cached_property
    def dying(self) -> Floats:
        """ₜp − ₜ₊₁p, the chance of dying in month t."""
        dying = np.empty_like(self.alive)
        np.subtract(self.alive[:-1], self.alive[1:], out=dying[:-1])
        dying[-1] = dying[:, 0] = 0
        return dying

    def chance(self, event: Event) -> Floats:
        return self.dying if event.on_death else self.alive

    def size(self, event: Event) -> Floats:
        """Each payment of an event at t: 1, or per_policy/12 · (1 + inflation)^(t/12)."""
        years = np.arange(self.horizon + 1) / 12
        if not event.is_expense:
            return np.ones_like(years)
        expenses = self.basis.expenses
        return np.asarray(expenses.per_policy / 12 * (1 + expenses.inflation) ** years)

    def worth(self, event: Event) -> Floats:
        """The value now of what an event at t sets off."""
        months = np.add.outer(np.arange(self.horizon + 1), event.months_later)
        t = np.arange(months[-1, -1] + 1)
        v = self.basis.curve.discount(t / 12) * (self.weight(event, t) if self.weight else 1)
        return np.asarray(self.size(event) * v[months].sum(axis=1))

    def tables(self, wanted: Mapping[Factor, int]) -> Iterator[tuple[Factor, Floats]]:
        """Each wanted table, at least to the month that is asked for. It lasts until the next.

        In sorted order a table follows the one that it sums, so one buffer for each depth of
        summing serves any number of products.
        """
        buffers: dict[int, Floats] = defaultdict(lambda: np.empty_like(self.alive))
        held: dict[int, Factor] = {}
        for factor in sorted(wanted):
            for depth in range(len(factor.steps) + 1):
                stage = Factor(factor.event, factor.steps[:depth])
                if held.get(depth) == stage:
                    continue
                if depth == 0:
                    worth = self.worth(factor.event)[:, None]
                    np.multiply(self.chance(factor.event), worth, out=buffers[0])
                else:
                    running_sum(buffers[depth - 1][::-1], stage.steps[-1], buffers[depth][::-1])
                held[depth] = stage
            table = buffers[len(factor.steps)]
            yield (
                factor,
                self._rises(table, factor.growth, wanted[factor]) if factor.growth else table,
            )

    def _rises(self, table: Floats, growth: float, last_month: int) -> Floats:
        """R[t] = table[t] + growth · R[t + 12], up to the year that holds `last_month`.

        Every rate of escalation needs its own, so the later years pass through one small buffer.
        """
        kept = 12 * (min(last_month, self.horizon) // 12 + 1)
        out, year = np.empty((kept, table.shape[1])), np.zeros((12, table.shape[1]))
        for t in reversed(range(0, len(table), 12)):
            if t < kept or self._anyone_left[t]:
                rows = table[t : t + 12]
                year *= growth
                year[: len(rows)] += rows
            if t < kept:
                out[t : t + 12] = year
        return out

    @cached_property
    def _anyone_left(self) -> Bools:
        return np.asarray(self.alive[:, 1:].any(axis=1))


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


def horizon(cells: Cells, mortality: Mortality) -> int:
    """The month by which the youngest life has surely died, and every certain pension ended."""
    youngest = max(cells.reach.youngest, 12 * mortality.first_age)
    return max(12 * (mortality.last_age + 1) - youngest, cells.reach.certain_months, 1)


def survival(cells: Cells, basis: Basis) -> Floats:
    """ₜp by [month, cell], up to the horizon."""
    alive = np.empty((horizon(cells, basis.mortality) + 1, len(cells)))
    monthly_survival(cells, basis.mortality, alive[1:])
    alive[0], alive[1:13] = 1, basis.after_extra_deaths(alive[1:13])
    for earlier, later in pairwise(alive):
        np.multiply(earlier, later, later)
    alive[-1] = 0
    return alive


def monthly_survival(cells: Cells, mortality: Mortality, out: Floats | None = None) -> Floats:
    """The chance of surviving month t, by [month, cell]."""
    months, place = cohort_survival(cells, mortality)
    length = horizon(cells, mortality)
    out = np.empty((length, len(cells))) if out is None else out
    windows = sliding_window_view(months, length)
    for first in range(0, len(cells), 128):  # few enough to stay in the cache while they turn
        out[:, first : first + 128] = windows[place[first : first + 128]].T
    return out


def cohort_survival(cells: Cells, mortality: Mortality) -> tuple[Floats, Ints]:
    """Each cohort's chance of surviving each month, end to end, and where each cell's t = 0 is."""
    start, span = cells.age - 12 * mortality.first_age, 12 * len(mortality.ages)
    if len(start) and not (start.min() >= 0 and start.max() < span):
        raise ValueError("A life outside the table's ages has escaped validation.")
    cohorts, cohort = np.unique(len(Sex) * cells.birth_year + cells.sex, return_inverse=True)
    birth_year, sex = np.divmod(cohorts, len(Sex))
    px = np.zeros((len(cohorts) + 1, span + horizon(cells, mortality)))
    px[0], px[1:, :span] = 1, mortality.monthly_px(sex, birth_year)
    return px.ravel(), np.append(0, (cohort + 1) * px.shape[1] + start)
