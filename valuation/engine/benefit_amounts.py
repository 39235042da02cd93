"""The amount that an event makes payable, by month and cell: the look-ups run forwards in time.

A look-up at month t into a backward running sum has the same value as its weight placed at t and
summed forwards. So the weights are added up by cell first, and only then spread over time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from annuitas.valuation.benefits import Event, Part
from annuitas.valuation.engine.book import Block
from annuitas.valuation.engine.factors import Factors, running_sum
from annuitas.valuation.engine.lookups import Factor, Lookup
from annuitas.valuation.types import Floats

Use = tuple[Block, Lookup]


def benefit_amounts(
    blocks: Iterable[Block], factors: Factors
) -> Iterator[tuple[Part, Event, Floats]]:
    """What is payable if an event happens at t, by [month, cell]. The next table overwrites it.

    A table ends where its benefits do: past that their weights cancel, but for rounding noise.
    """
    uses: dict[tuple[Part, Factor], dict[Factor, list[Use]]] = defaultdict(dict)
    months: dict[tuple[Part, Event], int] = defaultdict(int)
    for block in blocks:
        for lookup in block.lookups:
            part, factor = lookup.benefit.part, lookup.factor
            level = Factor(factor.event, factor.steps)
            uses[part, level].setdefault(factor, []).append((block, lookup))
            needed = factors.horizon if lookup.benefit.end is None else lookup.last_month + 1
            months[part, factor.event] = max(months[part, factor.event], needed)

    table = np.empty((factors.horizon, len(factors.cells)))
    for (part, level), by_growth in uses.items():
        amounts = table[: months[part, level.event]]
        _spread(by_growth, level.steps, out=amounts)
        yield part, level.event, amounts


def discounted_benefits(
    blocks: Iterable[Block], factors: Factors, months: int
) -> tuple[Floats, Floats]:
    """A and B by [month, cell]: the value now of being alive at t, and of dying in month t.

    Neither depends on mortality. On any table the book's value is Σ ₜp·A(t) + (ₜp − ₜ₊₁p)·B(t).
    """
    on_life, on_death = np.zeros((2, months, len(factors.cells)))
    for part, event, amounts in benefit_amounts(blocks, factors):
        charge = 1 if part == "expenses" else 1 + factors.basis.expenses.share_of_payments
        amounts *= charge * factors.discounted_value(event)[: len(amounts), None]
        (on_death if event.on_death else on_life)[: len(amounts)] += amounts
    return on_life, on_death


def _spread(by_growth: dict[Factor, list[Use]], steps: tuple[int, ...], out: Floats) -> None:
    """Each factor's sums, taken forwards. Sums commute, so all rates of growth share the steps."""
    out[:] = 0
    for factor, uses in by_growth.items():
        weights = _weights_by_cell(uses, *out.shape)
        if factor.growth:
            _add_rises(weights, factor.growth, out)
        else:
            out[: len(weights)] += weights[: len(out)]
    for step in steps:
        running_sum(out, step, out)


def _weights_by_cell(uses: list[Use], months: int, cells: int) -> Floats:
    """Σ amount · weight by [month, cell], in whole years as far as any look-up lies."""
    last = min(max(lookup.last_month for _, lookup in uses), months)
    places = np.concatenate([block.table_places(lookup, last, cells) for block, lookup in uses])
    weights = np.concatenate([b.weigh(lookup, np.ones(len(b.rows))) for b, lookup in uses])
    sums = np.bincount(places, weights, 12 * (last // 12 + 1) * cells)
    return np.asarray(sums, dtype=float).reshape(-1, cells)


def _add_rises(weights: Floats, growth: float, out: Floats) -> None:
    """Adds X[t] = weights[t] + growth · X[t − 12] to `out`."""
    year = np.zeros_like(weights[:12])
    for t in range(0, len(out), 12):
        year *= growth
        if t < len(weights):
            year += weights[t : t + 12]
        rows = out[t : t + 12]
        rows += year[: len(rows)]
