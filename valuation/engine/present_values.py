"""The present value of each policy on one basis."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Block, Book
from annuitas.valuation.engine.factors import Factors, Weight
from annuitas.valuation.engine.lookups import PARTS, Factor, Term
from annuitas.valuation.types import Floats


def present_values(book: Book, basis: Basis, weight: Weight | None = None) -> pl.DataFrame:
    """`pv_pensions`, `pv_death`, `pv_survivor` and `pv_expenses`, unrounded, for each policy."""
    values, spare = by_block(book, basis, weight), np.empty(len(book))
    parts = {}
    for part, row in zip(PARTS, values, strict=True):
        spare[book.order] = row
        parts[f"pv_{part}"], spare = spare, row  # fresh memory costs as much as the copy does
    return pl.DataFrame(parts)


def by_block(book: Book, basis: Basis, weight: Weight | None = None) -> Floats:
    """The same by [part, policy], with the policies in the order of the book's blocks."""
    values = np.zeros((len(PARTS), len(book)))
    uses: dict[Factor, list[tuple[Block, Term, Floats]]] = defaultdict(list)
    first = 0
    for block in book.blocks:
        for term in block.terms:
            total = values[PARTS.index(term.part), first : first + len(block.rows)]
            uses[term.factor].append((block, term, total))
        first += len(block.rows)

    months = {factor: max(term.last_month for _, term, _ in used) for factor, used in uses.items()}
    for factor, table in Factors(book.cells, basis, weight).tables(months):
        for block, term, total in uses[factor]:
            total += block.weigh(
                term, table.take(block.places(term, len(table) - 1, len(book.cells)))
            )

    return _charged(values, basis)


def on_other_expenses(book: Book, basis: Basis, values: Floats) -> Floats:
    """`by_block` on a basis that differs only in its expenses from that of `values`."""
    blocks = (
        replace(b, terms=tuple(t for t in b.terms if t.part == "expenses")) for b in book.blocks
    )
    changed = by_block(replace(book, blocks=tuple(blocks)), basis)
    changed[:-1] = values[:-1]
    return _charged(changed, basis)


def _charged(values: Floats, basis: Basis) -> Floats:
    """With the expense on each benefit added."""
    pensions, death, survivor, expenses = values
    benefits = pensions + death
    benefits += survivor
    benefits *= basis.expenses.share_of_payments
    expenses += benefits
    return values


def added_up(values: Floats) -> Floats:
    """The parts' sum, taken in their order."""
    return np.asarray(values[0] + values[1] + values[2] + values[3])
