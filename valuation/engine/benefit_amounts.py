"""The amounts at stake by month and cell: the terms of a valuation, run forwards in time.

A look-up at month t into a backward running sum is worth the same as a weight placed at t and
summed forwards. So the weights are added up by cell first, and only then spread over time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from annuitas.valuation.engine.book import Block
from annuitas.valuation.engine.factors import Factors, running_sum
from annuitas.valuation.engine.lookups import Event, Factor, Part, Term
from annuitas.valuation.types import Floats

Use = tuple[Block, Term]


def stakes(blocks: Iterable[Block], factors: Factors) -> Iterator[tuple[Part, Event, Floats]]:
    """What is paid if an event happens, by [month, cell], which lasts until the next is asked for.

    A table ends where its benefit does. Sums commute, so all the yearly rises of a stream are
    spread first, and share its other sums.
    """
    streams: dict[tuple[Part, Factor], dict[Factor, list[Use]]] = defaultdict(dict)
    needed: dict[tuple[Part, Event], int] = defaultdict(int)
    for block in blocks:
        for term in block.terms:
            level = Factor(term.factor.event, term.factor.steps)
            streams[term.part, level].setdefault(term.factor, []).append((block, term))
            # Past the end of a benefit its terms cancel, which would leave only rounding noise.
            ends = term.part == "death" or not block.for_life
            key = term.part, term.factor.event
            needed[key] = max(needed[key], term.last_month + 1 if ends else factors.horizon)

    buffer = np.empty((factors.horizon, len(factors.cells)))
    for (part, level), alike in streams.items():
        stake = buffer[: needed[part, level.event]]
        stake[:] = 0
        for factor, uses in alike.items():
            weights = _weights_by_cell(uses, *stake.shape)
            if factor == level:
                stake[: len(weights)] += weights[: len(stake)]
            else:
                _spread_rises(weights, factor.growth, stake)
        for step in level.steps:
            running_sum(stake, step, stake)
        yield part, level.event, stake


def worth_at_stake(blocks: Iterable[Block], factors: Factors, months: int) -> tuple[Floats, Floats]:
    """The value now of being alive at t, and of dying in month t, by [month, cell].

    Neither depends on mortality: on any, the book is worth Σ ₜp·first + (ₜp − ₜ₊₁p)·second.
    """
    on_life, on_death = np.zeros((2, months, len(factors.cells)))
    for part, event, stake in stakes(blocks, factors):
        charge = 1 if part == "expenses" else 1 + factors.basis.expenses.share_of_payments
        stake *= charge * factors.worth(event)[: len(stake), None]
        (on_death if event.on_death else on_life)[: len(stake)] += stake
    return on_life, on_death


def _weights_by_cell(uses: list[Use], months: int, cells: int) -> Floats:
    """The terms' amount · weight, added up by [month, cell], in whole years as far as any lies."""
    last = min(max(term.last_month for _, term in uses), months)
    places = np.concatenate([block.places(term, last, cells) for block, term in uses])
    weights = np.concatenate([block.weigh(term, np.ones(len(block.rows))) for block, term in uses])
    sums = np.bincount(places, weights, 12 * (last // 12 + 1) * cells)
    return np.asarray(sums, dtype=float).reshape(-1, cells)


def _spread_rises(weights: Floats, growth: float, stake: Floats) -> None:
    """Add X[t] = weights[t] + growth · X[t − 12] to the stake."""
    year = np.zeros_like(weights[:12])
    for t in range(0, len(stake), 12):
        year *= growth
        if t < len(weights):
            year += weights[t : t + 12]
        rows = stake[t : t + 12]
        rows += year[: len(rows)]
