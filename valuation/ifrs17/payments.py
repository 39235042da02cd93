"""What has been paid: derived from the policies, or as the ledger gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.analysis_of_change.matching import Period
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.engine.by_group import made_by_group
from annuitas.valuation.engine.records import NEVER
from annuitas.valuation.ifrs17.bonuses import Bonuses
from annuitas.valuation.ifrs17.projection import Flows, Projection
from annuitas.valuation.money import MONEY, cents, money
from annuitas.valuation.types import Floats

DEATHS = ("death", "second_death")
"""The labels with each life's month of death."""
AMOUNTS = ("benefits", "investment_components", "expenses")
BENEFITS, INVESTMENT_COMPONENTS, EXPENSES, UNITS = range(4)
SCHEMA = pl.Schema(
    {GROUP: pl.String(), "month": pl.Date()}
    | dict.fromkeys(AMOUNTS, MONEY)
    | {"units": pl.Float64(), "from_ledger": pl.Boolean()}
)


def months_of_death(opening: pl.DataFrame, closing: pl.DataFrame, period: Period) -> pl.DataFrame:
    """For matched opening policies. A death with no date counts in the period's last month."""
    dated = closing.filter(pl.col("exit_date").is_not_null()).select("policy_id", "exit_date")
    day, last = period.opening.day, period.months - 1
    follows = pl.when(status_now="survivor").then(-grid.duration(pl.col("start_date_now"), day))
    month = pl.coalesce(-grid.duration(pl.col("exit_date"), day), follows - 1, last).clip(0, last)
    died = zip(DEATHS, ("died", "second_died"), strict=True)
    return (
        opening.select("policy_id", "died", "second_died", "status_now", "start_date_now")
        .join(dated, "policy_id", "left", maintain_order="left")
        .select(**{life: pl.when(has).then(month).otherwise(NEVER) for life, has in died})
    )


def expected_payments(projection: Projection, earned: Floats | None) -> tuple[Floats, Floats]:
    """By [amount, group, month] before the day: what lives decide, and what they do not.

    The second has investment expenses and bonuses, which the policies cannot show as paid. Only
    a tranche with shares of what was `earned` last year has bonuses.
    """
    tranche, n = projection.tranche, projection.start
    others = np.zeros((4, len(projection.groups), n))
    for segment, due in projection.due.items():
        expenses = projection.basis.of(segment).expenses
        if expenses.share_of_reserve:
            whole = Flows.split(due, projection.book.contracts.payments, 0)[1]
            charged = np.array([o.all_expenses(tranche.basis.curve) for o in whole.outgo(expenses)])
            charges = (charged - whole.expenses(expenses))[:, :n]
            others[EXPENSES, :, : charges.shape[1]] += charges
    if earned is not None:
        bonuses = Bonuses(projection.pools, tranche.profit_sharing, earned)
        others[BENEFITS] = bonuses.paid(tranche.basis.curve, n)
    return _amounts({s: past for s, (past, _) in projection.flows.items()}, projection), others


def derived_payments(projection: Projection) -> Floats:
    """The first of those for the lives as they turned out. With no label of a death, none died."""
    book, n, flows = projection.book, projection.start, {}
    if DEATHS[0] not in book.rows.columns:
        book = replace(book, rows=book.rows.with_columns(**dict.fromkeys(DEATHS, NEVER)))
    for segment in book.segments:
        basis = projection.basis.of(segment)
        due = made_by_group(book, segment, basis, len(projection.groups), DEATHS, n)
        flows[segment] = Flows.split(due, book.contracts.payments, n)[0]
    return _amounts(flows, projection)


def _amounts(flows: Mapping[str | None, Flows], projection: Projection) -> Floats:
    settings = projection.tranche.settings
    amounts = np.zeros((4, len(projection.groups), projection.start))
    for segment, own in flows.items():
        expenses = own.expenses(projection.basis.of(segment).expenses)
        amounts += [
            own.benefits,
            own.investment_components(settings),
            expenses,
            own.units(settings),
        ]
    return amounts


@dataclass(frozen=True, eq=False)
class Payments:
    """Those of one run: `amounts` by [amount, group, month], to the month of its `day`."""

    amounts: Floats
    groups: Sequence[str]
    day: date
    from_ledger: bool = False

    @classmethod
    def of(cls, parts: Sequence[Floats], groups: Sequence[str], day: date) -> "Payments":
        """From arrays that all end with that month."""
        amounts = np.zeros((4, len(groups), max([1, *(part.shape[2] for part in parts)])))
        for part in parts:
            amounts[..., amounts.shape[2] - part.shape[2] :] += part
        return cls(amounts, groups, day)

    def frame(self) -> pl.DataFrame:
        group, month = np.nonzero(np.abs(self.amounts).max(axis=0, initial=0) >= 0.005)
        first = grid.month_zero(self.day) - self.amounts.shape[2]
        columns = dict(zip((*AMOUNTS, "units"), self.amounts[:, group, month], strict=True))
        return pl.DataFrame(columns | {"month": first + month}).select(
            pl.Series(GROUP, self.groups, pl.String).gather(group),
            grid.first_of_month(pl.col("month")).alias("month"),
            money(cents(pl.col(AMOUNTS))),
            "units",
            from_ledger=self.from_ledger,
        )
