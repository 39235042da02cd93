"""Expected cash flows: the benefit amounts times their probabilities, not discounted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.outgo import Outgo
from annuitas.valuation.engine.tables import summed, tables_of, unit_payment
from annuitas.valuation.sums import ordered_sums, padded_sum
from annuitas.valuation.types import Floats, Ints

SCHEMA = pl.Schema(
    {"product": pl.String(), "line_of_business": pl.Int32(), "segment": pl.String()}
    | {"month": pl.Int32()}
    | dict.fromkeys((*PARTS, "maintenance"), pl.Float64())
)


def cash_flows(book: Book, basis: Basis) -> pl.DataFrame:
    """The four parts by product, line of business, segment and month, to the last payment.

    Of the expenses, `maintenance` is the amount per policy.
    """
    product, line = pl.col("product").to_physical().cast(pl.Int64), book.terms["line_of_business"]
    key = book.in_order(100 * product + line)
    keys = np.flatnonzero(np.bincount(key))
    groups, codes = np.searchsorted(keys, key), list(book.terms.products)
    frames = [pl.DataFrame(schema=SCHEMA)]
    for segment in book.segments:
        own = basis.of(segment)
        flows = _by_group(book, segment, own, groups, len(keys))
        for group, (*benefits, maintenance) in zip(keys.tolist(), flows, strict=True):
            paid = Outgo(own.expenses, np.sum(benefits, axis=0), maintenance)
            flow = np.stack([*benefits, paid.all_expenses(own.curve), maintenance])
            months = int(np.flatnonzero(flow.any(axis=0)).max(initial=-1)) + 1
            labels = pl.select(
                product=pl.lit(codes[group // 100]),
                line_of_business=group % 100,
                segment=pl.lit(segment),
                month=pl.int_range(months),
            )
            amounts = pl.DataFrame(flow[:, :months].T, [*PARTS, "maintenance"], orient="row")
            frames.append(labels.hstack(amounts).cast(SCHEMA))
    return pl.concat(frames, rechunk=True)


def benefits_by_group(book: Book, basis: Basis, groups: Ints, count: int) -> Floats:
    """By [group, month]: all but the expenses. `groups` are in the order of the cells."""
    flows = (_by_group(book, each, basis.of(each), groups, count) for each in book.segments)
    return padded_sum([np.zeros((count, 0)), *(flow[:, :-1].sum(axis=1) for flow in flows)])


def amounts_payable(book: Book, basis: Basis) -> Floats:
    """By [row, payment, month]: what is due if its status holds. It is for a few rows."""
    from annuitas.valuation.engine.kernel.projections import expected_payments

    (segment,) = book.segments
    tables = tables_of(book, segment, basis.of(segment))
    kernel = partial(expected_payments, book.cells, tables, book.order, True)
    return summed(book, segment, tables, kernel, len(book), *tables.values.shape)


def by_product(flows: pl.DataFrame, book: Book) -> pl.DataFrame:
    """By product, in the book's order of them, and month."""
    codes = pl.col("product").cast(pl.Enum(list(book.terms.products)))
    sums = ordered_sums(flows.select(codes, "month", *PARTS), "product", "month")
    return sums.cast({"product": pl.String})


def by_month(flows: pl.DataFrame, *parts: str) -> Floats:
    """The sum of some parts, or of all, for each month from 0."""
    amounts = reduce(np.add, (flows[part].to_numpy() for part in parts or PARTS))
    return np.asarray(np.bincount(flows["month"].to_numpy(), amounts), dtype=float)


def values_by_month(
    flows: pl.DataFrame, basis: Basis, change: Callable[[Expenses], Expenses] = lambda same: same
) -> Floats:
    """At each month, the value of the flows from then on, if expenses `change` in that month.

    They may have been made on another curve than the basis's: investment expenses follow this one.
    """
    values = [np.zeros(1)]
    is_plain = flows["segment"].null_count() == len(flows) > 0
    for (segment,), own in (
        [((None,), flows)] if is_plain else flows.group_by("segment", maintain_order=True)
    ):
        expenses = basis.of(segment).expenses
        paid = Outgo(expenses, by_month(own, *PARTS[:-1]), by_month(own, "maintenance"))
        values.append(paid.values(basis.curve, change(expenses)))
    return padded_sum(values)


def revaluation(flows: pl.DataFrame, basis: Basis, curve: Curve) -> float:
    """The change in the value of cash flows from the basis's curve to another."""
    after = values_by_month(flows, replace(basis, curve=curve))
    return float(after[0] - values_by_month(flows, basis)[0])


def years_covered(flows: pl.DataFrame) -> float:
    """The time to the last payment."""
    return float(flows["month"].to_numpy().max(initial=0) / 12)


def _by_group(book: Book, segment: str | None, basis: Basis, groups: Ints, count: int) -> Floats:
    """By [group, part, month in which it is paid]. Its expenses are only those per policy."""
    from annuitas.valuation.engine.kernel.projections import expected_payments

    tables, payments = tables_of(book, segment, basis), book.contracts.payments
    kernel = partial(expected_payments, book.cells, tables, groups, False)
    payable = summed(book, segment, tables, kernel, count, *tables.values.shape)
    months = payable.shape[2]
    flows = np.zeros((count, len(PARTS), months + max(p.months_later[-1] for p in payments)))
    for place, payment in enumerate(payments):
        due = payable[:, place] * unit_payment(payment, months, basis.expenses)
        for later in payment.months_later if due.any() else ():
            flows[:, PARTS.index(payment.part), later : later + months] += due
    return flows
