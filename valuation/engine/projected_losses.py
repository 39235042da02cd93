"""The loss at each later anniversary on the policies then in force, if a stress starts there.

The work grows with cells times months, and not with policies times years.
"""

from functools import partial

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import summed, tables_of
from annuitas.valuation.types import Floats


def projected_losses(book: Book, label: str, basis: Basis, stressed: Basis, years: int) -> Floats:
    """By year t: the rise in value at t if each life follows `basis` up to t, and then `stressed`.

    It counts the rows in which the `label` is true.
    """
    from annuitas.valuation.engine.kernel.projections import losses_by_year

    chosen, losses = book.in_order(pl.col(label)), np.zeros(years)
    for segment in book.segments if chosen.any() else ():
        before, after = basis.of(segment), stressed.of(segment)
        tables = tables_of(book, segment, after, None, [before.mortality, after.mortality])
        kernel = partial(losses_by_year, book.cells, tables, chosen, 0)
        now = summed(book, segment, tables, kernel, max(years, tables.values.shape[1]))[:years]
        losses += now / after.expenses.with_investment_expenses(12 * np.arange(years))
    return np.asarray(losses / basis.curve.discount(np.arange(years)))
