"""Expected cash flows: the benefit amounts times their probabilities, not discounted."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS, Part
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.tables import summed, tables_of, unit_payment
from annuitas.valuation.sums import ordered_sums
from annuitas.valuation.types import Floats

SCHEMA = pl.Schema(
    {"product": pl.String(), "line_of_business": pl.Int32(), "segment": pl.String()}
    | {"month": pl.Int32()}
    | dict.fromkeys(PARTS, pl.Float64())
)


def cash_flows(book: Book, basis: Basis) -> pl.DataFrame:
    """The four parts by product, line of business, segment and month, to the last payment."""
    from annuitas.valuation.engine.kernel.projections import expected_payments

    product, line = pl.col("product").to_physical().cast(pl.Int64), book.terms["line_of_business"]
    key = book.in_order(100 * product + line)
    keys = np.flatnonzero(np.bincount(key))
    groups, codes = np.searchsorted(keys, key), list(book.terms.products)
    frames = [pl.DataFrame(schema=SCHEMA)]
    for segment in book.segments:
        own = basis.of(segment)
        tables = tables_of(book, segment, own)
        kernel = partial(expected_payments, book.cells, tables, groups, False)
        payable = summed(book, segment, tables, kernel, len(keys), *tables.values.shape)
        for group, due in zip(keys.tolist(), payable, strict=True):
            flow = _when_paid(book, due, own.expenses)
            months = int(np.flatnonzero(flow.any(axis=0)).max(initial=-1)) + 1
            labels = pl.select(
                product=pl.lit(codes[group // 100]),
                line_of_business=group % 100,
                segment=pl.lit(segment),
                month=pl.int_range(months),
            )
            amounts = pl.DataFrame(dict(zip(PARTS, flow[:, :months], strict=True)))
            frames.append(labels.hstack(amounts).cast(SCHEMA))
    return pl.concat(frames)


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


def by_month(flows: pl.DataFrame, *parts: Part) -> Floats:
    """The sum of some parts, or of all, for each month from 0."""
    amounts = flows.select(parts or PARTS).to_numpy().sum(axis=1)
    return np.asarray(np.bincount(flows["month"].to_numpy(), amounts), dtype=float)


def expense_flows(flows: pl.DataFrame, basis: Basis) -> Iterator[tuple[Expenses, Floats, Floats]]:
    """For each segment: its expenses, and by month those per policy and those on benefits."""
    for (segment,), own in flows.group_by("segment", maintain_order=True):
        expenses = basis.of(segment).expenses
        charged = expenses.share_of_payments * by_month(own, *PARTS[:-1])
        yield expenses, by_month(own, "expenses") - charged, charged


def years_covered(flows: pl.DataFrame) -> float:
    """The time to the last payment."""
    return float(flows["month"].to_numpy().max(initial=0) / 12)


def _when_paid(book: Book, payable: Floats, expenses: Expenses) -> Floats:
    """From [payment, month in which it is made payable] to [part, month in which it is paid]."""
    payments, months = book.contracts.payments, payable.shape[1]
    flow = np.zeros((len(PARTS), months + max(each.months_later[-1] for each in payments)))
    for payment, due in zip(payments, payable, strict=True):
        if due.any():
            due = due * unit_payment(payment, months, expenses)
            paid = np.convolve(due, np.bincount(payment.months_later))
            flow[PARTS.index(payment.part), : len(paid)] += paid
    flow[-1] += expenses.share_of_payments * flow[:-1].sum(axis=0)
    return flow
