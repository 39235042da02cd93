"""The present value of each policy on one basis."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from valuation.basis import Basis
from valuation.engine.benefits import PARTS, Factor, Part, Term
from valuation.engine.book import Block, Book
from valuation.engine.factors import Factors, Weight
from valuation.types import Floats


def present_values(book: Book, basis: Basis, weight: Weight | None = None) -> pl.DataFrame:
    """`pv_pensions`, `pv_death`, `pv_survivor` and `pv_expenses`, unrounded, for each policy."""
    uses: dict[Factor, list[tuple[Block, Term]]] = defaultdict(list)
    for block in book.blocks:
        for term in block.terms:
            uses[term.factor].append((block, term))

    sums: dict[tuple[Block, Part], pl.Series] = {}
    for factor, table in Factors(book.cells, basis, weight).tables(uses):
        for block, term in uses[factor]:
            value = block.policies.select_seq(_look_up(term, table)).to_series()
            key = block, term.part
            sums[key] = sums[key] + value if key in sums else value

    values = {part: np.zeros(len(book)) for part in PARTS}
    for (block, part), value in sums.items():
        values[part][block.rows] = value.to_numpy()
    benefits = values["pensions"] + values["death"] + values["survivor"]
    values["expenses"] += basis.expenses.share_of_payments * benefits
    return pl.DataFrame({f"pv_{part}": values[part] for part in PARTS})


def _look_up(term: Term, table: Floats) -> pl.Expr:
    """amount · weight[d] · table[month[d], cell]."""
    months, cells = table.shape
    row_start = (np.minimum(term.month, months - 1) * cells).astype(np.uint32)
    factor = pl.lit(pl.Series(table.ravel())).gather(_by_duration(row_start) + pl.col("cell"))
    value = factor * _by_duration(term.weight)
    return value * pl.col(term.amount) if term.amount else value


def _by_duration(values: NDArray[Any]) -> pl.Expr:
    """Each policy's entry of an array by duration, with no look-up if all entries are equal."""
    if (values == values[0]).all():
        return pl.lit(values[0].item())
    return pl.lit(pl.Series(values)).gather("duration")
