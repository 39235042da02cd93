"""Any benefit as look-ups into factor tables.

A policy's value is a sum of look-ups, amount · weight · factor[month, cell]. Weights and months
depend only on the benefit and the duration d, so they are worked out once for each d.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from annuitas.valuation.benefits import Benefit, Event
from annuitas.valuation.types import Floats, Ints


@dataclass(frozen=True, order=True)
class Factor:
    """An event's discounted probability, D (alive) or C (death), summed along time.

    Each of the `steps` turns a table X into X[t] + X[t + step] + X[t + 2·step] … With one monthly
    step these are the commutation columns N and M. A `growth` then turns it into
    R[t] = X[t] + growth·X[t + 12] + growth²·X[t + 24] …
    """

    event: Event
    steps: tuple[int, ...] = ()
    growth: float = 0.0


@dataclass(frozen=True, eq=False)
class Lookup:
    """The benefit's amount · weight[d] · factor[month[d], cell], where `month` is a t."""

    benefit: Benefit
    factor: Factor
    month: Ints
    weight: Floats

    @cached_property
    def last_month(self) -> int:
        return int(self.month.max())


def lookups(paid: Iterable[Benefit], d: Ints) -> tuple[Lookup, ...]:
    """The look-ups that value these benefits at each duration in d, without those that add 0."""
    running = (benefit for benefit in paid if benefit.end is None or d.min() < benefit.end)
    found = (lookup for benefit in running for lookup in _lookups(benefit, d))
    return tuple(lookup for lookup in found if lookup.weight.any())


def _lookups(benefit: Benefit, d: Ints) -> Iterator[Lookup]:
    """Σ P_k · X(t_k) over the outstanding amounts P_k, where X is the event's D or C.

    Commuted, it is Σ P_k · (M(t_1) − M(t_k)): each amount insures the life until it is due.
    """
    event, first, end = benefit.event, benefit.first, benefit.end
    if first is not None and end == first + 1:
        yield Lookup(benefit, Factor(event), _t(first, d), np.where(d < end, benefit.share, 0.0))
    elif benefit.commuted and first is not None and end is not None:
        due = np.arange(first, end, benefit.interval)
        levels = _level(benefit, (due - benefit.rises_from) // 12, d[:, None])
        outstanding = benefit.share * (levels * (due >= d[:, None])).sum(axis=1)
        yield Lookup(benefit, Factor(event, (1,)), _t(first, d), outstanding)
        yield from _annuity(benefit, Factor(event, (1, benefit.interval)), -benefit.share, d)
    else:
        yield from _annuity(benefit, Factor(event, (benefit.interval,)), benefit.share, d)


def _annuity(benefit: Benefit, factor: Factor, share: float, d: Ints) -> Iterator[Lookup]:
    """P · (N(t) + e·R(b)), for a next amount P at t that rises by e at b and every year after.

    Each rise starts a further level annuity, so R(b) = Σ (1 + e)^y · N(b + 12y). An end at z
    takes off what would have gone on from there, P_last · (N(z) + e·R(the next rise)).
    """
    e, end = benefit.escalation, benefit.end
    rises = replace(factor, growth=1 + e)
    due = d
    if benefit.first is not None:
        due = np.maximum(benefit.first, d + (benefit.first - d) % benefit.interval)
    running = np.full(len(d), share) if end is None else share * (due < end)

    def from_month(month: Ints | int, year: Ints | int, sign: int) -> Iterator[Lookup]:
        level = sign * running * _level(benefit, year, d)
        yield Lookup(benefit, factor, _t(month, d), level)
        yield Lookup(benefit, rises, _t(benefit.rises_from + 12 * (year + 1), d), e * level)

    yield from from_month(due, (due - benefit.rises_from) // 12, 1)
    if end is not None:
        yield from from_month(end, (end - 1 - benefit.rises_from) // 12, -1)


def _level(benefit: Benefit, year: Ints | int, d: Ints) -> Floats:
    """A contract year's amount over today's, which is that of year max(0, ⌊(d − 1)/12⌋)."""
    rises = year - np.maximum(0, (d - 1) // 12)
    e = benefit.escalation
    return np.asarray((1 + e) ** rises if e else np.ones(rises.shape))


def _t(contract_month: Ints | int, d: Ints) -> Ints:
    """The projection month of a contract month, or 0 if it has passed."""
    return np.maximum(contract_month - d, 0)
