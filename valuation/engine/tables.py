"""A basis as the tables that the kernel reads, and the kernel's work shared between threads."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd
from typing import TypeVar

import numpy as np

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS, Payment
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.records import BENEFIT, CONTRACT, PAYMENT, Tables, Workspace
from annuitas.valuation.indices import yearly_rises
from annuitas.valuation.mortality.cohorts import birth_years_of, cohort_rates
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.threads import side_by_side
from annuitas.valuation.types import Floats, Ints, Records

Weight = Callable[[Payment, Ints, Expenses], Floats]
"""A factor on each payment, by its kind, the month in which it is made, and the expenses."""
Result = TypeVar("Result")

MARGIN = 48
"""Months past the last payment, into which look-ups by whole years may reach."""
SHARES, LEAST_SHARE = 8, 10_000
"""The most shares, and the least that each has of cells times mortality tables."""


def tables_of(
    book: Book,
    segment: str | None,
    basis: Basis,
    weight: Weight | None = None,
    mortalities: Sequence[Mortality] = (),
) -> Tables:
    """From the segment's own `basis`. Any `mortalities`, of the same ages, replace its own.

    Each payment's value includes the investment expenses on its reserve.
    """
    lives, mortality, payments = book.ages(segment), basis.mortality, book.contracts.payments
    if not has_ages(mortality, lives):
        raise ValueError("A life outside the table's ages has escaped validation.")
    end = 12 * (mortality.last_age + 1)
    months = max(book.last_end, end - int(lives["age"].min(initial=end))) + MARGIN
    rows = [(*p.status, PARTS.index(p.part), p.on_death, p.commuted) for p in payments]
    return Tables(
        cohort_rates(mortalities or [mortality], birth_years_of(lives)),
        float(basis.extra_deaths),
        float(basis.expenses.share_of_payments),
        np.array(rows, PAYMENT),
        discounted_values(payments, months, basis, weight),
        yearly_rises(book.contracts.index_rules, basis.indices, months // 12 + 2),
    )


def has_ages(mortality: Mortality, lives: Records) -> bool:
    years = lives["age"] // 12
    return bool(((years >= mortality.first_age) & (years <= mortality.last_age)).all())


def unit_payment(payment: Payment, months: int, expenses: Expenses) -> Floats:
    """By month: 1 for a benefit, and per_policy/12 · (1 + inflation)^(t/12) for the expense."""
    if not payment.is_expense:
        return np.ones(months)
    return np.asarray(
        expenses.per_policy / 12 * (1 + expenses.inflation) ** (np.arange(months) / 12)
    )


def discounted_values(
    payments: Sequence[Payment], months: int, basis: Basis, weight: Weight | None = None
) -> Floats:
    """By [payment, month]: what 1 that is made payable then is worth now."""
    t = np.arange(months + max(payment.months_later[-1] for payment in payments))
    discount = basis.curve.discount(t / 12) * basis.expenses.with_investment_expenses(t)
    values = []
    for payment in payments:
        v = discount * weight(payment, t, basis.expenses) if weight else discount
        paid = v[np.add.outer(t[:months], payment.months_later)].sum(axis=1)
        values.append(unit_payment(payment, months, basis.expenses) * paid)
    return np.stack(values)


def in_shares(
    book: Book, segment: str | None, tables: Tables, work: Callable[[int, int, Workspace], Result]
) -> list[Result]:
    """The `work` on each share of a segment's cells. The shares do not depend on the threads."""
    cells = book.segments[segment]
    count = min(SHARES, 1 + len(cells) * len(tables.rates.uncapped) // LEAST_SHARE)
    edges = np.linspace(cells.start, cells.stop, count + 1).astype(int).tolist()
    return side_by_side(lambda a, b: work(a, b, Workspace.of(tables)), edges, edges[1:])


def summed(
    book: Book, segment: str | None, tables: Tables, kernel: Callable[..., None], *shape: int
) -> Floats:
    """What a kernel adds to an array of this shape, over all the shares in their order."""

    def share(first: int, stop: int, work: Workspace) -> Floats:
        kernel(out := np.zeros(shape), first, stop, work)
        return out

    return reduce(iadd, in_shares(book, segment, tables, share))


def load_kernel() -> None:
    """Numba takes a while to start, which a run can spend while it reads its files."""
    from annuitas.valuation.engine.kernel.benefits import list_benefits

    list_benefits(np.empty(0, CONTRACT), np.empty(1, np.int64), np.empty(0, BENEFIT), np.empty(0))
