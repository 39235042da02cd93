"""Expected cash flows: the terms of a valuation, run forwards in time and not discounted."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import polars as pl

from valuation.basis import Basis
from valuation.engine.benefits import PARTS, Event, Factor, Part, Term
from valuation.engine.book import Block, Book
from valuation.engine.factors import Factors, running_sum
from valuation.types import Floats

SCHEMA = pl.Schema(
    {"product": pl.String(), "month": pl.Int32()} | dict.fromkeys(PARTS, pl.Float64())
)


Use = tuple[Block, Term]


def cash_flows(book: Book, basis: Basis) -> pl.DataFrame:
    """`pensions`, `death`, `survivor` and `expenses` by product and month, to its last payment.

    A look-up at month t into a backward running sum is worth the same as a weight placed at t
    and summed forwards. So the weights are added up by cell first, and only then spread over time.
    """
    factors = Factors(book.cells, basis)
    frames = [pl.DataFrame(schema=SCHEMA)]
    for product, blocks in groupby(book.blocks, key=lambda block: block.product):
        flow = _by_month([(block, term) for block in blocks for term in block.terms], factors)
        flow[-1] += basis.expenses.share_of_payments * flow[:-1].sum(axis=0)
        months = int(np.flatnonzero(flow.any(axis=0)).max(initial=-1)) + 1
        columns = {"product": [product] * months, "month": np.arange(months)}
        columns |= dict(zip(PARTS, flow[:, :months], strict=True))
        frames.append(pl.DataFrame(columns, SCHEMA))
    return pl.concat(frames)


def _by_month(uses: list[Use], factors: Factors) -> Floats:
    """Expected payments by [part, month]."""
    alike: dict[tuple[Part, Factor], list[Use]] = defaultdict(list)
    needed: dict[tuple[Part, Event], int] = defaultdict(int)
    for block, term in uses:
        alike[term.part, term.factor].append((block, term))
        # Past the end of a benefit its terms cancel, which would leave only rounding noise.
        ends = term.part == "death" or not block.for_life
        key = term.part, term.factor.event
        needed[key] = max(needed[key], int(term.month.max()) + 1 if ends else factors.horizon)

    delay = max((event.months_later[-1] for _, event in needed), default=0)
    flow = np.zeros((len(PARTS), factors.horizon + 1 + delay))
    for (part, factor), group in alike.items():
        event = factor.event
        chance = factors.chance(event)[: needed[part, event]]
        stake = _weights_by_cell(group, *chance.shape)
        for step, growth in factor.sums:
            running_sum(stake, step, growth, stake)
        due = np.einsum("tc,tc->t", stake, chance) * factors.size(event)[: len(chance)]
        payments = np.convolve(due, np.bincount(event.months_later))
        flow[PARTS.index(part), : len(payments)] += payments
    return flow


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
