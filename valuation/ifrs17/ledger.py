"""The ledger's payments, in place of those that are derived from the policies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17.payments import AMOUNTS, BENEFITS, INVESTMENT_COMPONENTS, Payments
from annuitas.valuation.money import cents, money
from annuitas.valuation.types import Floats

LARGEST_GAPS = {"benefits": 0.1, "investment_components": 0.1, "expenses": 0.5}
"""As shares of the derived amounts. More suggests a lost month, a total or another unit."""


def with_ledger(derived: Payments, ledger: pl.DataFrame, since: date) -> tuple[Payments, list[str]]:
    """Each column that is filled after `since` replaces its amounts. Then come warnings."""
    rows, groups = (
        ledger.filter(pl.col("date").is_between(since, derived.day, "right")),
        derived.groups,
    )
    if rows.is_empty():
        return derived, [
            f"The ledger has no row after {since} and up to {derived.day}, so those payments are "
            "derived from the policies."
        ]
    for name in sorted(set(rows[GROUP].drop_nulls()).difference(groups)):
        raise InputError(
            f"The ledger names the group {name!r}, which is none of: {', '.join(groups)}."
        )
    amounts, notices = derived.amounts.copy(), list[str]()
    for place, name in enumerate(AMOUNTS):
        if len(own := rows.drop_nulls(name)):
            due = derived.amounts[place].sum(axis=1)
            amounts[place] = 0
            amounts[place, :, -1] = _by_group(own, name, groups, due)
            notices += _doubts(name, amounts[place, :, -1], due, groups)
    paid = amounts.sum(axis=2)
    excess = (paid[INVESTMENT_COMPONENTS] - paid[BENEFITS].clip(0)).clip(0)
    if rows["investment_components"].count() and excess.max() > 0.015:
        raise InputError(
            f"The ledger's investment_components for {groups[excess.argmax()]} exceed its "
            "benefits, of which they are a part. Correct one of the two."
        )
    amounts[INVESTMENT_COMPONENTS, :, -1] -= excess
    return replace(derived, amounts=amounts, from_ledger=True), notices


def _by_group(rows: pl.DataFrame, name: str, groups: Sequence[str], due: Floats) -> Floats:
    """An amount without a group is shared in proportion to those that were `due`."""
    sums = dict(rows.group_by(GROUP).agg(money(cents(pl.col(name))).sum()).rows())
    weights = due if due.any() else np.ones(len(groups))
    edges = np.round(float(sums.get(None, 0)) * weights.cumsum() / weights.sum(), 2)
    return np.asarray([float(sums.get(group, 0)) for group in groups] + np.diff(edges, prepend=0))


def _doubts(name: str, given: Floats, due: Floats, groups: Sequence[str]) -> Iterator[str]:
    if absent := [groups[int(place)] for place in np.flatnonzero((given == 0) & (due >= 0.5))]:
        yield f"The ledger has no {name} for {', '.join(absent)}, though some were due."
    if abs(given.sum() - due.sum()) > LARGEST_GAPS[name] * due.sum() + 0.5:
        yield (
            f"The ledger has {name} of {given.sum():,.2f} since the run before, and the policies "
            f"give {due.sum():,.2f}. Look for a missing month, a row of totals, or another unit."
        )


def late_rows(ledger: pl.DataFrame, paid: pl.DataFrame, span: tuple[date, date]) -> Iterator[str]:
    """A warning if the rows of a `span` that is closed are not what was booked as `paid` in it."""
    months = ledger.filter(pl.col("date").is_between(*span, "right"))
    if months.is_empty():
        return
    booked = paid.filter(
        pl.col("month") >= months.select(pl.col("date").min().dt.month_start()).item()
    )
    for name in (name for name in AMOUNTS if months[name].count()):
        stated = months.select(money(cents(pl.col(name))).sum()).item()
        if abs(stated - (own := booked[name].sum())) >= 1:
            yield (
                f"The ledger's rows up to {span[1]} have {name} of {stated:,.2f}, and the runs of "
                f"those months booked {own:,.2f}. Run them again, or date the difference later."
            )
