"""What a close takes from the runs before it, and from the batches of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.analysis_of_change.matching import Period
from annuitas.valuation.engine.book import GROUP, Book
from annuitas.valuation.engine.cell_totals import add_cell_totals, cell_totals
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.ifrs17 import payments
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.projection import Tranche
from annuitas.valuation.ifrs17.roll_forward import Balances, Movements
from annuitas.valuation.ifrs17.settings import Settings
from annuitas.valuation.money import MONEY
from annuitas.valuation.policy_state import ENDED

RECOGNISED = pl.Schema(
    {GROUP: pl.String(), "recognised": pl.Date(), "policies": pl.Int64()}
    | dict.fromkeys(("premiums", "acquisition", "outflows", "risk_adjustment"), MONEY)
)


@dataclass(frozen=True)
class YearToDate:
    """One group's, from its balances at the year's `opening`."""

    opening: Balances
    movements: Movements


@dataclass(frozen=True, eq=False)
class Earlier:
    """Each month is measured from the last reporting date (B137), whose book is the first tranche.

    `balances` are those of that date, and `reported` is the year up to it. The other `tranches`
    have been `recognised` since, and `paid` has the payments since. `last` is the run before: its
    date and assumptions. `groups`, `curves` and `booked`, the year so far, are that run's too.
    """

    last: Tranche
    groups: pl.DataFrame
    curves: Mapping[str, LockedIn]
    balances: Mapping[str, Balances]
    tranches: Sequence[Tranche]
    recognised: pl.DataFrame
    paid: pl.DataFrame
    reported: Mapping[str, YearToDate] = field(default_factory=dict)
    booked: Mapping[str, YearToDate] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class GroupTotals:
    """Cell totals by group: the `closing` ones, and those `before`, with their months of death.

    Of the latter, some have `left` by neither death nor expiry, and some have been `repriced`.
    """

    closing: pl.DataFrame
    before: pl.DataFrame | None = None
    left: int = 0
    repriced: int = 0

    def __add__(self, other: "GroupTotals") -> "GroupTotals":
        before = [each.before for each in (self, other) if each.before is not None]
        closing = add_cell_totals([self.closing, other.closing])
        return GroupTotals(
            closing,
            add_cell_totals(before) if before else None,
            self.left + other.left,
            self.repriced + other.repriced,
        )


def group_totals(
    policies: pl.DataFrame,
    book: Book,
    members: pl.LazyFrame,
    opening: tuple[pl.DataFrame, Period] | None,
) -> GroupTotals:
    """Of a batch's `policies` and their `book`, and of its matched `opening` policies."""

    def groups_of(rows: pl.DataFrame) -> pl.DataFrame:
        ids = rows.lazy().filter(~ENDED).select("policy_id")
        return ids.join(members, "policy_id", "left", maintain_order="left").select(GROUP).collect()

    closing = cell_totals(book.rows.hstack(groups_of(policies)), book.terms)
    if opening is None:
        return GroupTotals(closing)
    matched, period = opening
    terms, deaths = period.opening.terms, payments.months_of_death(matched, policies, period)
    rows = resolve_policies(matched, period.opening.day, terms)
    before = cell_totals(rows.hstack(groups_of(matched)).hstack(deaths), terms)
    left = pl.col("movement").is_in(["vanished", "rejected", "other_exits"])
    repriced = (pl.col("premium") != pl.col("premium_now")) & (pl.col("status_now") == "in_force")
    return GroupTotals(closing, before, *matched.select(left.sum(), repriced.sum()).row(0))


def same_period(before: date, day: date, settings: Settings) -> bool:
    """Whether no reporting date lies from the first date up to the eve of the second."""
    first, second = ((grid.month_zero(d) - 1) // settings.reporting_months for d in (before, day))
    return first == second
