"""The amounts at stake by month and cell: the terms of a valuation, run forwards in time.

A look-up at month t into a backward running sum is worth the same as a weight placed at t and
summed forwards. So the weights are added up by cell first, and only then spread over time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from valuation.engine.benefits import Event, Factor, Part, Term
from valuation.engine.book import Block
from valuation.engine.factors import Factors, running_sum
from valuation.types import Floats

Use = tuple[Block, Term]


def stakes(blocks: Iterable[Block], factors: Factors) -> Iterator[tuple[Part, Event, Floats]]:
    """What is paid if an event happens, by [month, cell]. A table ends where its benefit does."""
    alike: dict[tuple[Part, Factor], list[Use]] = defaultdict(list)
    needed: dict[tuple[Part, Event], int] = defaultdict(int)
    for block in blocks:
        for term in block.terms:
            alike[term.part, term.factor].append((block, term))
            # Past the end of a benefit its terms cancel, which would leave only rounding noise.
            ends = term.part == "death" or not block.for_life
            key = term.part, term.factor.event
            needed[key] = max(needed[key], int(term.month.max()) + 1 if ends else factors.horizon)

    for (part, factor), uses in alike.items():
        months = min(needed[part, factor.event], factors.horizon)
        stake = _weights_by_cell(uses, months, factors.alive.shape[1])
        for step, growth in factor.sums:
            running_sum(stake, step, growth, stake)
        yield part, factor.event, stake


def worth_at_stake(blocks: Iterable[Block], factors: Factors, months: int) -> tuple[Floats, Floats]:
    """The value now of being alive at t, and of dying in month t, by [month, cell].

    Neither depends on mortality: on any, the book is worth Σ ₜp·first + (ₜp − ₜ₊₁p)·second.
    """
    on_life, on_death = np.zeros((2, months, factors.alive.shape[1]))
    for part, event, stake in stakes(blocks, factors):
        charge = 1 if part == "expenses" else 1 + factors.basis.expenses.share_of_payments
        worth = charge * factors.worth(event)[: len(stake), None]
        (on_death if event.on_death else on_life)[: len(stake)] += stake * worth
    return on_life, on_death


def _weights_by_cell(uses: list[Use], months: int, cells: int) -> Floats:
    """The terms' amount · weight, added up by [month, cell]."""
    places, weights = [], []
    for block, term in uses:
        duration, cell = block.policies["duration"].to_numpy(), block.policies["cell"].to_numpy()
        amount = block.policies[term.amount].to_numpy() if term.amount else 1.0
        places.append(np.minimum(term.month, months).take(duration) * cells + cell)
        weights.append(term.weight.take(duration) * amount)
    sums = np.bincount(np.concatenate(places), np.concatenate(weights), (months + 1) * cells)
    return np.asarray(sums, dtype=float).reshape(months + 1, cells)[:months]
