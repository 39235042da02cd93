"""Each group's figures at a close, on the current curve and on its locked-in one (B72)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, reduce
from operator import add

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.ifrs17.bonuses import Bonuses
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.period import RECOGNISED
from annuitas.valuation.ifrs17.projection import Projection, Tranche, discount_factors, discounted
from annuitas.valuation.ifrs17.risk_adjustment import risk_adjustment
from annuitas.valuation.ifrs17.settings import DEFINITIONS
from annuitas.valuation.money import cents, money
from annuitas.valuation.profit_sharing import Pool, ProfitSharing
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class Measured:
    """Some tranches' `projections` to one date, with the `terms` of the profit share there.

    `earned` has the groups' shares of any bonus that is unpaid.
    """

    projections: Sequence[Projection]
    terms: ProfitSharing | None
    earned: Floats

    @cached_property
    def bonuses(self) -> Bonuses:
        pools = zip(*(pools_at_close(each) for each in self.projections), strict=True)
        return Bonuses([reduce(add, own) for own in pools], self.terms, self.earned)

    def present_value(self, curves: Sequence[Curve]) -> Floats:
        guaranteed = sum(discounted(each.cost(), curves) for each in self.projections)
        return np.asarray(guaranteed + self.bonuses.values(curves))

    def risk_adjustment(self, curves: Sequence[Curve]) -> Floats:
        """By [figure, group]: the adjustment, and the life charge of the first year."""
        return np.asarray(np.sum([risk_adjustment(each, curves) for each in self.projections], 0))

    def investment_components(self, curves: Sequence[Curve]) -> Floats:
        def of(projection: Projection) -> Floats:
            settings = projection.tranche.settings
            return projection.later(lambda _, flows: flows.investment_components(settings))

        return np.asarray(sum(discounted(of(each), curves) for each in self.projections))


def pools_at_close(projection: Projection) -> list[Pool]:
    return [pool.later(projection.day) for pool in projection.pools]


def expected_at(tranche: Tranche, closing: Tranche, groups: Sequence[str]) -> Projection:
    """On its own assumptions, but on the closing indices, whose change is finance (B128).

    What counts as a coverage unit or an investment component is as at the close, too.
    """
    indices = {**tranche.basis.indices, **closing.basis.indices}
    settings = tranche.settings.model_copy(
        update={k: getattr(closing.settings, k) for k in DEFINITIONS}
    )
    own = replace(tranche, basis=replace(tranche.basis, indices=indices), settings=settings)
    return Projection(own, groups, closing.day)


def at_recognition(expected: Projection, bonuses: Bonuses) -> pl.DataFrame:
    """New contracts by group, on their own curve (38). `bonuses` are the closing book's."""
    tranche, groups = expected.tranche, expected.groups
    own, curve = Projection(tranche, groups, tranche.day), tranche.basis.curve
    curves, years = [curve] * len(groups), expected.start / 12
    share = bonuses.values([curve.rolled(years)] * len(groups), pools_at_close(expected))
    outflows = discounted(own.cost(), curves) + share * curve.discount(years)
    values = {
        GROUP: groups,
        "outflows": outflows,
        "risk_adjustment": risk_adjustment(own, curves)[0],
    }
    costs, premiums = tranche.settings.acquisition, money(cents(pl.col("premium"))).sum()
    acquisition = costs.per_policy * pl.col("policies")
    acquisition += costs.share_of_premium * pl.col("premiums").cast(pl.Float64)
    return (
        tranche.cells.group_by(GROUP)
        .agg(policies=pl.col("count").sum(), premiums=premiums)
        .join(pl.DataFrame(values), GROUP)
        .with_columns(acquisition=acquisition, recognised=tranche.day)
        .with_columns(money(cents(pl.col(pl.Float64))))
        .select(RECOGNISED.names())
        .cast(RECOGNISED)
        .sort(GROUP)
    )


def with_new_contracts(
    curves: Mapping[str, LockedIn], groups: pl.DataFrame, new: pl.DataFrame, book: Tranche
) -> tuple[dict[str, LockedIn], dict[str, float]]:
    """Each group's locked-in curve and its premiums to date, after the contracts that are `new`.

    An open cohort averages its discount factors with the closing `book`'s, by premiums (B73).
    """
    curve = book.basis.curve
    curves, cohorts = dict(curves), dict(groups.select(GROUP, "cohort").rows())
    premiums = dict(groups.select(GROUP, pl.col("premiums_to_date").cast(pl.Float64)).rows())
    for group, day, premium in new.select(GROUP, "recognised", "premiums").rows():
        month, premiums[group] = grid.month_zero(day), (premiums[group] or 0) + float(premium)
        if group not in curves:
            curves[group] = LockedIn(month, curve)
        elif book.day.year == cohorts[group]:
            curves[group] = curves[group].joined(month, curve, float(premium) / premiums[group])
    return curves, premiums


def later_units(closing: Projection, locked_in: Sequence[Curve]) -> Floats:
    """By [group, month]: the coverage units to come, at their value now if they are discounted."""
    settings = closing.tranche.settings
    units = closing.later(lambda _, flows: flows.units(settings))
    return units * discount_factors(locked_in, units.shape[1]) if settings.discount_units else units


def units_served(paid: pl.DataFrame, curve: LockedIn, day: date, discount: bool) -> float:
    """One group's since the reporting date, accumulated to the close if they are discounted."""
    months = paid.select(grid.month_number(pl.col("month"))).to_series().to_numpy()
    growth = curve.growth(months, grid.month_zero(day)) if discount else 1
    return float((paid["units"].to_numpy() * growth).sum())
