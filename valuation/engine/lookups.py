"""What a product pays, written as look-ups into factor tables.

A policy's value is a sum of terms, weight · factor[month, cell]. Weights and months depend only
on the product and the duration d, so they are worked out here once for each d.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from annuitas.valuation.products import Product
from annuitas.valuation.types import Floats, Ints

Part = Literal["pensions", "death", "survivor", "expenses"]
PARTS: tuple[Part, ...] = ("pensions", "death", "survivor", "expenses")


@dataclass(frozen=True, order=True)
class Event:
    """Being alive at t, or dying between t and t + 1, and the payments of 1 that it sets off.

    A claim is one sum that settles a death, and leaves nothing to pay after it.
    """

    on_death: bool
    months_later: tuple[int, ...]
    is_expense: bool = False
    is_claim: bool = False


@dataclass(frozen=True, order=True)
class Factor:
    """An event's discounted probability, put through running sums along time.

    Each of the `steps` turns a table X into X[t] + X[t + step] + X[t + 2·step] … With one monthly
    step these are the commutation columns N (alive) and M (death). A `growth` then turns it into
    X[t] + growth·X[t + 12] + growth²·X[t + 24] …
    """

    event: Event
    steps: tuple[int, ...] = ()
    growth: float = 0.0

    def summed(self, step: int) -> "Factor":
        return replace(self, steps=(*self.steps, step))


@dataclass(frozen=True, eq=False)
class Term:
    """amount · weight[d] · factor[month[d], cell]; the amount is a policy's column, or 1."""

    part: Part
    amount: Literal["payment", "premium"] | None
    factor: Factor
    month: Ints
    weight: Floats

    @cached_property
    def last_month(self) -> int:
        return int(self.month.max())


ALIVE = Factor(Event(on_death=False, months_later=(0,)))
DEATHS = Factor(Event(on_death=True, months_later=(1,), is_claim=True)).summed(1)
UPKEEP = Factor(Event(on_death=False, months_later=(0,), is_expense=True)).summed(1)


def terms(product: Product, d: Ints, survivor: bool) -> tuple[Term, ...]:
    """The terms of a product, or of its survivor's pension in payment, at each duration in d."""
    if survivor:
        pension = product.survivors_pension()
        found = [*_instalments(pension, d, "survivor"), *_upkeep(pension, d)]
    else:
        found = [
            *_instalments(product, d, "pensions"),
            *_lump_sum(product, d),
            *_refund(product, d),
            *_guarantee(product, d),
            *_survivors_cover(product, d),
            *_upkeep(product, d),
        ]
    return tuple(term for term in found if term.weight.any())


def _instalments(product: Product, d: Ints, part: Part) -> Iterator[Term]:
    """Σ P_k · D(t_k) over the outstanding instalments."""
    return _each_instalment(product, d, part, ALIVE, product.term_years, 1.0)


def _lump_sum(product: Product, d: Ints) -> Iterator[Term]:
    """share · premium · D(−d), while the start is still to come."""
    share = np.where(d <= 0, product.lump_sum_share, 0.0)
    yield Term("pensions", "premium", ALIVE, _t(0, d), share)


def _refund(product: Product, d: Ints) -> Iterator[Term]:
    """The premium on death before the start; then, until the first instalment, less a lump sum."""
    if product.refund_premium:
        due = (d < product.first_instalment).astype(float)
        paid = product.lump_sum_share
        yield Term("death", "premium", DEATHS, _t(d, d), due)
        yield Term("death", "premium", DEATHS, _t(0, d), -paid * due)
        yield Term("death", "premium", DEATHS, _t(product.first_instalment, d), (paid - 1) * due)


def _guarantee(product: Product, d: Ints) -> Iterator[Term]:
    """Σ P_k · (M(t_1) − M(t_k)): each guaranteed instalment insures the life until it is due."""
    years = min(product.guarantee_years, product.term_years or product.guarantee_years)
    if not years or d.min() > product.first_instalment + 12 * years:
        return
    k = np.arange(years * product.frequency)
    due = product.first_instalment + k * product.interval
    outstanding = _level(product, k // product.frequency, d[:, None]) * (due >= d[:, None])
    yield Term("death", "payment", DEATHS, _t(product.first_instalment, d), outstanding.sum(axis=1))
    yield from _each_instalment(product, d, "death", DEATHS, years, -1.0)


def _survivors_cover(product: Product, d: Ints) -> Iterator[Term]:
    """On death after the first instalment, an annuity certain of a share of the next one."""
    if product.survivor_years:
        pension = tuple(range(1, 12 * product.survivor_years + 1, product.interval))
        yield from _escalating(
            product,
            d,
            part="survivor",
            factor=Factor(Event(on_death=True, months_later=pension)).summed(1),
            first=np.maximum(d, product.first_instalment),
            # The next instalment enters a new contract year one interval before it is due.
            year_zero=product.first_instalment - product.interval,
            years=product.term_years,
            share=product.survivor_share,
        )


def _upkeep(product: Product, d: Ints) -> Iterator[Term]:
    """The expense for each policy, from t = 0 to the month of the last instalment."""
    last = product.last_instalment
    running = np.ones(len(d)) if last is None else (d <= last).astype(float)
    yield Term("expenses", None, UPKEEP, _t(d, d), running)
    if last is not None:
        yield Term("expenses", None, UPKEEP, _t(last + 1, d), -running)


def _each_instalment(
    product: Product, d: Ints, part: Part, factor: Factor, years: int | None, share: float
) -> Iterator[Term]:
    """share · Σ P_k · factor(t_k) over the outstanding instalments of the first `years`."""
    start, step = product.first_instalment, product.interval
    first = np.maximum(start, d + (start - d) % step)
    return _escalating(product, d, part, factor.summed(step), first, start, years, share)


def _escalating(
    product: Product,
    d: Ints,
    part: Part,
    factor: Factor,
    first: Ints,
    year_zero: int,
    years: int | None,
    share: float,
) -> Iterator[Term]:
    """A stream from contract month `first` that rises by e at each month year_zero + 12·y.

    Each rise starts a further level stream. With N the factor, R(t) = Σ (1 + e)^y · N(t + 12y)
    and b the next rise, the value is P · (N(t) + e·R(b)). A term that ends at z takes off the
    stream that would have gone on from there, P_last · (N(z) + e·R(z)).
    """
    e = product.escalation
    rises = replace(factor, growth=1 + e)
    year = (first - year_zero) // 12
    share_due = np.full(len(d), share) if years is None else share * (year < years)
    level = share_due * _level(product, year, d)
    yield Term(part, "payment", factor, _t(first, d), level)
    yield Term(part, "payment", rises, _t(year_zero + 12 * (year + 1), d), e * level)
    if years is not None:
        end = _t(year_zero + 12 * years, d)
        last_level = share_due * _level(product, years - 1, d)
        yield Term(part, "payment", factor, end, -last_level)
        yield Term(part, "payment", rises, end, -e * last_level)


def _level(product: Product, year: Ints | int, d: Ints) -> Floats:
    """An instalment of a contract year over `payment`, which is that of year max(0, ⌊(d−1)/12⌋)."""
    rises = year - np.maximum(0, (d - 1) // 12)
    return np.asarray(
        (1 + product.escalation) ** rises if product.escalation else np.ones(rises.shape)
    )


def _t(contract_month: Ints | int, d: Ints) -> Ints:
    """The projection month of a contract month, or 0 if it has passed."""
    return np.maximum(contract_month - d, 0)
