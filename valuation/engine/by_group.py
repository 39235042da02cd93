"""Payments and losses of a book that is labelled by group. All groups take one pass over it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import GROUP, Book
from annuitas.valuation.engine.records import Workspace
from annuitas.valuation.engine.tables import MARGIN, discounted_values, summed, tables_of
from annuitas.valuation.threads import side_by_side
from annuitas.valuation.types import Floats, Ints


def expected_by_group(book: Book, segment: str | None, basis: Basis, count: int) -> Floats:
    """By [group, payment, month in which it is made payable]. An expense is counted as 1."""
    from annuitas.valuation.engine.kernel.projections import expected_payments

    tables = tables_of(book, segment, basis)
    kernel = partial(expected_payments, book.cells, tables, _groups(book), False)
    return summed(book, segment, tables, kernel, count, *tables.values.shape)


def made_by_group(
    book: Book, segment: str | None, basis: Basis, count: int, deaths: Sequence[str], months: int
) -> Floats:
    """The same for the first `months`, if the lives died in the months that `deaths` label."""
    from annuitas.valuation.engine.kernel.projections import payments_made

    tables = tables_of(book, segment, basis)
    died = np.stack([book.in_order(pl.col(life).cast(pl.Int64)) for life in deaths])
    kernel = partial(payments_made, book.cells, tables, _groups(book), died)
    payments, longest = tables.values.shape
    return summed(book, segment, tables, kernel, count, payments, min(months, longest - MARGIN))


def losses_by_group(
    book: Book,
    label: str,
    bases: tuple[Basis, Basis],
    curves: Sequence[Curve],
    start: int,
    years: int,
) -> Floats:
    """By [group, year]: `projected_losses` between two `bases`, from the month `start` on.

    Each group has its own of the `curves`, which begin in that month.
    """
    from annuitas.valuation.engine.kernel.projections import losses_by_year

    chosen, t = book.in_order(pl.col(label)), np.arange(years)

    def of_segment(segment: str | None) -> Floats:
        before, after = (basis.of(segment) for basis in bases)
        tables = tables_of(book, segment, after, None, [before.mortality, after.mortality])
        groups, months = book.groups(segment), tables.values.shape[1]
        values = {
            curve: discounted_values(
                book.contracts.payments, months, replace(after, curve=curve.delayed(start / 12))
            )
            for curve in {curves[group] for group in groups}
        }
        found = np.zeros((len(curves), max(years, months)))

        def add(group: int, cells: range) -> None:
            own, out = tables._replace(values=values[curves[group]]), found[group]
            work = Workspace.of(own)
            losses_by_year(book.cells, own, chosen, start, out, cells.start, cells.stop, work)

        side_by_side(add, groups, groups.values())
        return found[:, :years] / after.expenses.with_investment_expenses(start + 12 * t)

    losses = sum(map(of_segment, book.segments if chosen.any() else ()), np.zeros((1, years)))
    return np.asarray(losses / [curve.discount(t) for curve in curves])


def _groups(book: Book) -> Ints:
    return book.in_order(pl.col(GROUP).cast(pl.Int64))
