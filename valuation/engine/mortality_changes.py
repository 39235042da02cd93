"""A book's value on other mortality tables. The work grows with its cells, and not its policies."""

from collections.abc import Iterable
from functools import partial
from itertools import chain, islice

import numpy as np

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import summed, tables_of
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Floats

TOGETHER = 50
"""How many tables are held at a time."""


def values_on(book: Book, segment: str | None, basis: Basis, tables: Iterable[Mortality]) -> Floats:
    """A segment's value on each table. They have its own table's ages and rule within the year."""
    from annuitas.valuation.engine.kernel.projections import values_by_table

    own, waiting, values = basis.of(segment), iter(tables), []
    while some := list(islice(waiting, TOGETHER)):
        held = tables_of(book, segment, own, None, some)
        kernel = partial(values_by_table, book.cells, held, np.ones(len(book), dtype=bool))
        values.append(summed(book, segment, held, kernel, len(some)))
    return np.concatenate(values)


def mortality_changes(
    book: Book, segment: str | None, basis: Basis, tables: Iterable[Mortality]
) -> Floats:
    """The rise in a segment's value from its own mortality to each table."""
    values = values_on(book, segment, basis, chain([basis.of(segment).mortality], tables))
    return np.asarray(values[1:] - values[0])
