"""Contracts as they stood at one date, and their expected cash flows by group from a later one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import get_args

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import Payment
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import GROUP, Book
from annuitas.valuation.engine.by_group import expected_by_group
from annuitas.valuation.engine.outgo import Outgo
from annuitas.valuation.ifrs17.settings import Benefit, Settings
from annuitas.valuation.profit_sharing import Pool, ProfitSharing
from annuitas.valuation.sums import padded_sum
from annuitas.valuation.terms import SEGMENT, Terms
from annuitas.valuation.types import Floats

BENEFITS: tuple[Benefit, ...] = get_args(Benefit)
KIND_OF: dict[str, Benefit] = {
    "pension": "pensions",
    "joint_pension": "pensions",
    "guaranteed_pension": "guaranteed_pensions",
    "guaranteed": "guaranteed_pensions",
    "guarantee_lapse": "guaranteed_pensions",
    "reversion": "survivors_pensions",
    "pension_certain": "survivors_pensions",
    "survivor_instalment": "survivors_pensions",
    "guaranteed_sum": "guarantee_sums",
    "death_benefit": "refunds",
    "last_death_benefit": "refunds",
    "lump_sum": "lump_sums",
}
"""By the engine's name for a payment."""
NOISE = 1e-6
"""Amounts that cancel leave less than this."""


@dataclass(frozen=True, eq=False)
class Tranche:
    """Cell totals by `group` at a `day`, with the assumptions of that day.

    `basis` has the current curve, and all expenses, attributable or not.
    """

    day: date
    cells: pl.DataFrame
    terms: Terms
    basis: Basis
    settings: Settings
    profit_sharing: ProfitSharing | None = None

    @property
    def month(self) -> int:
        return grid.month_zero(self.day)

    def book(self, groups: Sequence[str]) -> Book:
        codes = [pl.col("product").cast(pl.Enum(list(self.terms.products)))]
        codes += [pl.col(SEGMENT).cast(pl.Enum(self.terms.segments))] * bool(self.terms.segments)
        rows = self.cells.with_columns(*codes, pl.col(GROUP).cast(pl.Enum(groups)).to_physical())
        return Book.of(rows, self.day, replace(self.terms, itemised=True))


@dataclass(frozen=True, eq=False)
class Flows:
    """`amounts` by [group, kind, month]: the `BENEFITS`, and last the policies in force."""

    amounts: Floats

    @classmethod
    def split(cls, due: Floats, payments: Sequence[Payment], start: int) -> tuple["Flows", "Flows"]:
        """The engine's amounts that are paid before the month `start`, and those paid from then.

        The claim for a death before that month belongs to the first.
        """
        count, _, months = due.shape
        length = max(months, start) + max(payment.months_later[-1] for payment in payments)
        past, later = np.zeros((2, count, len(BENEFITS) + 1, length))
        for place, payment in enumerate(payments):
            kind = -1 if payment.is_expense else BENEFITS.index(KIND_OF[payment.name])
            own, begin = due[:, place], min(start, months) * payment.is_claim
            past[:, kind, :begin] += own[:, :begin]
            for lag in payment.months_later if own.any() else ():
                later[:, kind, begin + lag : months + lag] += own[:, begin:]
        return cls((past + later)[..., :start]), cls(later[..., start:])

    @property
    def benefits(self) -> Floats:
        return np.asarray(self.amounts[:, :-1].sum(axis=1))

    def maintenance(self, expenses: Expenses) -> Floats:
        t = np.arange(self.amounts.shape[2])
        each = expenses.per_policy / 12 * (1 + expenses.inflation) ** (t / 12)
        return np.asarray(self.amounts[:, -1] * each)

    def expenses(self, expenses: Expenses) -> Floats:
        """But for those of investment."""
        return self.maintenance(expenses) + expenses.share_of_payments * self.benefits

    def outgo(self, expenses: Expenses) -> Iterator[Outgo]:
        """Of each group."""
        return (
            Outgo(expenses, *own)
            for own in zip(self.benefits, self.maintenance(expenses), strict=True)
        )

    def investment_components(self, settings: Settings) -> Floats:
        return self._weighted([kind in settings.investment_components for kind in BENEFITS])

    def units(self, settings: Settings) -> Floats:
        units = self._weighted([getattr(settings.coverage_units, kind) for kind in BENEFITS])
        return np.where(units > NOISE, units, 0)

    def _weighted(self, weights: Sequence[float]) -> Floats:
        return np.asarray((self.amounts[:, :-1] * np.array(weights)[:, None]).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Projection:
    """A tranche's expected survivors at a `day`. Figures are by group, in the order of `groups`."""

    tranche: Tranche
    groups: Sequence[str]
    day: date

    @property
    def start(self) -> int:
        """The months since the tranche's own date."""
        return grid.month_zero(self.day) - self.tranche.month

    @cached_property
    def book(self) -> Book:
        return self.tranche.book(self.groups)

    @cached_property
    def basis(self) -> Basis:
        return self.tranche.basis.with_expenses(self.tranche.settings.attributable.of)

    @cached_property
    def due(self) -> dict[str | None, Floats]:
        return self.due_of(self.book)

    def due_of(self, book: Book) -> dict[str | None, Floats]:
        count = len(self.groups)
        return {s: expected_by_group(book, s, self.basis.of(s), count) for s in book.segments}

    @cached_property
    def flows(self) -> dict[str | None, tuple[Flows, Flows]]:
        """By segment: those before the day, and those from then on."""
        payments = self.book.contracts.payments
        return {s: Flows.split(due, payments, self.start) for s, due in self.due.items()}

    def expenses(self, segment: str | None, basis: Basis | None = None) -> Expenses:
        """As they are expected to be at the day."""
        return (basis or self.basis).of(segment).expenses.inflated(self.start / 12)

    def later(self, amounts: Callable[[str | None, Flows], Floats]) -> Floats:
        """By [group, month from the day], over all segments."""
        own = (amounts(segment, flows) for segment, (_, flows) in self.flows.items())
        return padded_sum([np.zeros((len(self.groups), 0)), *own])

    def cost(self, basis: Basis | None = None) -> Floats:
        """Benefits and expenses, each with the investment expenses on its reserve."""

        def of(segment: str | None, flows: Flows) -> Floats:
            expenses, t = self.expenses(segment, basis), np.arange(flows.amounts.shape[2])
            return (flows.benefits + flows.expenses(expenses)) * expenses.with_investment_expenses(
                t
            )

        return self.later(of)

    @cached_property
    def pools(self) -> list[Pool]:
        """Each group's part of the profit share's pool, at the tranche's own date."""
        shares = self.book.terms.with_profits & pl.lit(self.tranche.profit_sharing is not None)
        covered = self.book.where(shares)
        groups = covered.in_order(pl.col(GROUP).cast(pl.Int64))
        return Pool.by_group(covered, self.basis, groups, len(self.groups))


def discounted(amounts: Floats, curves: Sequence[Curve]) -> Floats:
    """The value of amounts by [group, month], each group's on its own curve."""
    return np.asarray((amounts * discount_factors(curves, amounts.shape[1])).sum(axis=1))


def discount_factors(curves: Sequence[Curve], months: int) -> Floats:
    factors = {curve: curve.discount(np.arange(months) / 12) for curve in set(curves)}
    return np.reshape([factors[curve] for curve in curves], (len(curves), months))
