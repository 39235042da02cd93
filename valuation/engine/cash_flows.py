"""Expected cash flows: the terms of a valuation, run forwards in time and not discounted."""

from collections import defaultdict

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


def cash_flows(book: Book, basis: Basis) -> pl.DataFrame:
    """`pensions`, `death`, `survivor` and `expenses` by product and month, to its last payment.

    A look-up at month t into a backward running sum is worth the same as a weight placed at t
    and summed forwards. So the weights are added up by cell first, and only then spread over time.
    """
    factors = Factors(book.cells, basis)
    delay = max((t.factor.event.months_later[-1] for b in book.blocks for t in b.terms), default=0)
    flows: dict[str, Floats] = defaultdict(
        lambda: np.zeros((len(PARTS), factors.horizon + 1 + delay))
    )
    for block in book.blocks:
        for (part, event), due in _expected(block, factors).items():
            payments = np.convolve(due * factors.size(event), np.bincount(event.months_later))
            flows[block.product][PARTS.index(part), : len(payments)] += payments

    frames = [pl.DataFrame(schema=SCHEMA)]
    for product, flow in flows.items():
        flow[-1] += basis.expenses.share_of_payments * flow[:-1].sum(axis=0)
        months = int(np.flatnonzero(flow.any(axis=0)).max(initial=-1)) + 1
        columns = {"product": [product] * months, "month": np.arange(months)}
        frames.append(
            pl.DataFrame(columns | dict(zip(PARTS, flow[:, :months], strict=True)), SCHEMA)
        )
    return pl.concat(frames)


def _expected(block: Block, factors: Factors) -> dict[tuple[Part, Event], Floats]:
    """Σ over cells of the amount at stake in month t times the chance of the event."""
    by_factor: dict[tuple[Part, Factor], list[Term]] = defaultdict(list)
    for term in block.terms:
        by_factor[term.part, term.factor].append(term)

    expected: dict[tuple[Part, Event], Floats] = defaultdict(lambda: np.zeros(factors.horizon + 1))
    for (part, factor), terms in by_factor.items():
        # Past the end of a benefit its terms cancel, which would leave only rounding noise.
        ends = part == "death" or not block.for_life
        last = max(int(t.month.max()) for t in block.terms if t.part == part)
        chance = factors.chance(factor.event)[: last + 1 if ends else None]
        stake = _weights_by_cell(block.policies, terms, *chance.shape)
        for step, growth in factor.sums:
            running_sum(stake, step, growth, stake)
        expected[part, factor.event][: len(chance)] += np.einsum("tc,tc->t", stake, chance)
    return expected


def _weights_by_cell(policies: pl.DataFrame, terms: list[Term], months: int, cells: int) -> Floats:
    """The terms' amount · weight, added up by [month, cell]."""
    duration, cell = policies["duration"].to_numpy(), policies["cell"].to_numpy()
    places = [np.minimum(term.month, months)[duration] * cells + cell for term in terms]
    weights = [
        term.weight[duration] * (policies[term.amount].to_numpy() if term.amount else 1.0)
        for term in terms
    ]
    sums = np.bincount(np.concatenate(places), np.concatenate(weights), (months + 1) * cells)
    return np.asarray(sums, dtype=float).reshape(months + 1, cells)[:months]
