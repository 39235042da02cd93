"""Expected cash flows: the benefit amounts times their probabilities, not discounted."""

from itertools import groupby

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.benefits import PARTS, Part
from annuitas.valuation.engine.benefit_amounts import benefit_amounts
from annuitas.valuation.engine.book import Block, Book
from annuitas.valuation.engine.factors import Factors
from annuitas.valuation.types import Floats

SCHEMA = pl.Schema(
    {"product": pl.String(), "month": pl.Int32()} | dict.fromkeys(PARTS, pl.Float64())
)


def cash_flows(book: Book, basis: Basis) -> pl.DataFrame:
    """`pensions`, `death`, `survivor` and `expenses` by product and month, to the last payment."""
    factors = Factors(book.cells, basis)
    frames = [pl.DataFrame(schema=SCHEMA)]
    for product, blocks in groupby(book.blocks, key=lambda block: block.product):
        flow = _expected(list(blocks), factors)
        flow[-1] += basis.expenses.share_of_payments * flow[:-1].sum(axis=0)
        months = int(np.flatnonzero(flow.any(axis=0)).max(initial=-1)) + 1
        columns = {"product": [product] * months, "month": np.arange(months)}
        columns |= dict(zip(PARTS, flow[:, :months], strict=True))
        frames.append(pl.DataFrame(columns, SCHEMA))
    return pl.concat(frames)


def by_month(flows: pl.DataFrame, *parts: Part) -> Floats:
    """The sum of some parts, or of all, over the products, for each month from 0."""
    amounts = flows.select(parts or PARTS).to_numpy().sum(axis=1)
    return np.asarray(np.bincount(flows["month"].to_numpy(), amounts), dtype=float)


def years_covered(flows: pl.DataFrame) -> float:
    """The time to the last payment."""
    return float(flows["month"].to_numpy().max(initial=0) / 12)


def _expected(blocks: list[Block], factors: Factors) -> Floats:
    """Σ amount · probability over the cells, by [part, month], in the month of payment."""
    events = (lookup.benefit.event for block in blocks for lookup in block.lookups)
    delay = max((event.months_later[-1] for event in events), default=0)
    flow = np.zeros((len(PARTS), factors.horizon + 1 + delay))
    for part, event, amounts in benefit_amounts(blocks, factors):
        months = len(amounts)
        due = np.einsum("tc,tc->t", amounts, factors.probability(event)[:months])
        due *= factors.unit_payment(event)[:months]
        payments = np.convolve(due, np.bincount(event.months_later))
        flow[PARTS.index(part), : len(payments)] += payments
    return flow
