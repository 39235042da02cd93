"""Factor tables by [month, cell]: commutation functions on a curve and a cohort table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from valuation.basis import Basis
from valuation.engine.benefits import Event, Factor
from valuation.engine.book import Cells
from valuation.mortality.rates import Mortality
from valuation.types import Floats, Ints

Weight = Callable[[Event, Ints], Floats]
"""A factor on each payment, by its event and the month in which it is made."""


class Factors:
    """The tables of one basis. Their last month, `horizon`, is 0 for every cell."""

    def __init__(self, cells: Cells, basis: Basis, weight: Weight | None = None) -> None:
        self.basis, self.weight = basis, weight
        self.alive = survival(cells, basis)
        self.horizon = len(self.alive) - 1

    @cached_property
    def dying(self) -> Floats:
        """ₜp − ₜ₊₁p, the chance of dying in month t."""
        dying = np.zeros_like(self.alive)
        np.subtract(self.alive[:-1, 1:], self.alive[1:, 1:], out=dying[:-1, 1:])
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
        t = np.arange(months.max() + 1)
        v = self.basis.curve.discount(t / 12) * (self.weight(event, t) if self.weight else 1)
        return np.asarray(self.size(event) * v[months].sum(axis=1))

    def tables(self, wanted: Iterable[Factor]) -> Iterator[tuple[Factor, Floats]]:
        """Each wanted table in turn, valid until the next is asked for.

        In sorted order a table follows the one that it sums, so one buffer for each depth of
        summing serves any number of products.
        """
        buffers: dict[int, Floats] = defaultdict(lambda: np.empty_like(self.alive))
        held: dict[int, Factor] = {}
        for factor in sorted(wanted):
            for depth in range(len(factor.sums) + 1):
                stage = Factor(factor.event, factor.sums[:depth])
                if held.get(depth) == stage:
                    continue
                if depth == 0:
                    worth = self.worth(factor.event)[:, None]
                    np.multiply(self.chance(factor.event), worth, out=buffers[0])
                else:
                    running_sum(buffers[depth - 1][::-1], *stage.sums[-1], buffers[depth][::-1])
                held[depth] = stage
            yield factor, buffers[len(factor.sums)]


def running_sum(table: Floats, step: int, growth: float, out: Floats) -> None:
    """out[t] = table[t] + growth · out[t − step]."""
    out[:step] = table[:step]
    for t in range(step, len(table), step):
        rows = table[t : t + step]
        earlier = out[t - step : t - step + len(rows)]
        np.add(rows, earlier if growth == 1 else growth * earlier, out=out[t : t + step])


def survival(cells: Cells, basis: Basis) -> Floats:
    """ₜp by [month, cell], up to the month in which the youngest life has surely died."""
    px = monthly_survival(cells, basis.mortality)
    px[:12] = basis.after_extra_deaths(px[:12])
    alive = np.ones((len(px) + 1, len(cells)))
    for t, survivors in enumerate(px):
        np.multiply(alive[t], survivors, out=alive[t + 1])
    alive[-1] = 0
    return alive


def monthly_survival(cells: Cells, mortality: Mortality) -> Floats:
    """The chance of surviving month t, by [month, cell]."""
    start = cells.age - 12 * mortality.first_age
    span = 12 * len(mortality.ages)
    if len(start) and not (start.min() >= 0 and start.max() < span):
        raise ValueError("A life outside the table's ages has escaped validation.")
    horizon = max(int(span - start.min(initial=span)), cells.certain_months, 1)

    cohorts, cohort = np.unique(
        np.stack([cells.sex, cells.birth_year]), axis=1, return_inverse=True
    )
    px = np.pad(mortality.monthly_px(cohorts[0], cohorts[1]), ((0, 0), (0, horizon)))
    months, place = px.ravel(), cohort * px.shape[1] + start

    by_cell = np.ones((horizon, len(cells)))
    for t in range(horizon):
        by_cell[t, 1:] = months[t:].take(place)
    return by_cell
