"""A month's close: every group measured, and rolled forward from the last reporting date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.engine.cell_totals import rows_of_totals
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17 import measurement, payments
from annuitas.valuation.ifrs17.groups import DESCRIPTION, MISSING
from annuitas.valuation.ifrs17.ledger import late_rows, with_ledger
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.measurement import Measured, expected_at
from annuitas.valuation.ifrs17.payments import Payments
from annuitas.valuation.ifrs17.period import RECOGNISED, Earlier, GroupTotals, YearToDate
from annuitas.valuation.ifrs17.projection import Projection, Tranche
from annuitas.valuation.ifrs17.recognition import Recognition, current_basis
from annuitas.valuation.ifrs17.roll_forward import (
    Balances,
    Fulfilment,
    GroupFigures,
    Movements,
    NewContracts,
    roll_forward,
)
from annuitas.valuation.ifrs17.settings import Inputs
from annuitas.valuation.money import MONEY, in_cents
from annuitas.valuation.threads import side_by_side
from annuitas.valuation.types import Floats

NO_MOVEMENTS = Movements(**{each.name: 0.0 for each in fields(Movements)})


@dataclass(frozen=True, eq=False)
class Close:
    """Arrays are by group, in the order of `names`. The first run has nothing `earlier`."""

    inputs: Inputs
    assumptions: Assumptions
    earlier: Earlier | None
    recognition: Recognition
    totals: GroupTotals

    @cached_property
    def book(self) -> Tranche:
        given, settings = self.assumptions, self.inputs.settings
        basis, cells = current_basis(given, settings), rows_of_totals(self.totals.closing)
        shares = given.profit_sharing and given.profit_sharing.as_at(given.day, given.basis.curve)
        return Tranche(given.day, cells, given.terms, basis, settings, shares)

    @cached_property
    def groups(self) -> pl.DataFrame:
        """Each one's description, its premiums before this run, and why it may be `missing`."""
        columns = {**DESCRIPTION, "premiums_to_date": MONEY}
        known = self.earlier.groups if self.earlier else self.inputs.opening
        parts = [
            pl.DataFrame(schema=columns),
            *([] if known is None else [known]),
            self.recognition.groups,
        ]
        groups = (
            pl.concat(parts, how="diagonal_relaxed").select(list(columns)).cast(pl.Schema(columns))
        )
        groups = groups.unique(GROUP, keep="first").sort(GROUP)
        held, listed = set(self.book.cells[GROUP].unique()), self.inputs.listed
        for name in sorted(
            set(() if listed is None else listed[GROUP].unique()).difference(groups[GROUP])
        ):
            raise InputError(
                f"The file ifrs17.groups names the group {name!r}, which is none of: "
                f"{', '.join(groups[GROUP])}."
            )
        if self.earlier:  # once its last policy is out of the year, a group has nothing to miss
            held.update(self.earlier.tranches[0].cells[GROUP].unique())
            if self.earlier.last.day.year == self.book.day.year:
                held.update(self.earlier.groups.drop_nulls("missing")[GROUP])
        reason = pl.col("profitability").replace_strict(
            MISSING, default=None, return_dtype=pl.String
        )
        return groups.with_columns(missing=pl.when(pl.col(GROUP).is_in(list(held))).then(reason))

    @cached_property
    def names(self) -> list[str]:
        return self.groups[GROUP].to_list()

    @cached_property
    def _projections(self) -> tuple[Projection, list[Projection]]:
        """The closing book's, and those of the tranches. This run's new contracts come last."""
        tranches = [*(self.earlier.tranches if self.earlier else ()), *self.recognition.tranches]
        tranches = tranches or [replace(self.book, cells=self.book.cells.clear())]
        expected = [expected_at(each, self.book, self.names) for each in tranches]
        return Projection(self.book, self.names, self.book.day), expected

    @cached_property
    def earned(self) -> Floats:
        """Shares of last year's bonus: by the reporting date's reserves, of earlier cohorts."""
        closing, (opening, *_) = self._projections
        is_earlier = self.groups["cohort"].to_numpy() < self.book.day.year
        then, now = (
            np.array([pool.reserves[:1].sum() for pool in each.pools])
            for each in (opening if self.earlier else closing, closing)
        )
        reserves = next((each for each in (then * is_earlier, now) if each.any()), now)
        return np.asarray(reserves / (reserves.sum() or 1))

    @cached_property
    def closing(self) -> Measured:
        return Measured([self._projections[0]], self.book.profit_sharing, self.earned)

    @cached_property
    def expected(self) -> Measured:
        """A change of the profit's `share` is no finance (B98)."""
        projections = self._projections[1]
        before, terms = projections[0].tranche.profit_sharing, self.book.profit_sharing
        terms = (
            terms.model_copy(update={"share": before.share})
            if terms and before
            else terms or before
        )
        return Measured(projections, terms, self.earned)

    @property
    def sold(self) -> Sequence[Projection]:
        projections = self.expected.projections
        return projections[len(projections) - len(self.recognition.tranches) :]

    @cached_property
    def newly_recognised(self) -> pl.DataFrame:
        new = (measurement.at_recognition(each, self.closing.bonuses) for each in self.sold)
        return pl.concat([pl.DataFrame(schema=RECOGNISED), *new])

    @cached_property
    def recognised(self) -> pl.DataFrame:
        """Since the reporting date."""
        return pl.concat(
            [*([self.earlier.recognised] if self.earlier else []), self.newly_recognised]
        )

    @cached_property
    def _curves_and_premiums(self) -> tuple[dict[str, LockedIn], dict[str, float]]:
        curves, current = (
            self.earlier.curves if self.earlier else self.inputs.curves,
            self.book.basis.curve,
        )
        curves, premiums = measurement.with_new_contracts(
            curves, self.groups, self.newly_recognised, self.book
        )
        today = LockedIn(self.book.month, current)
        return {name: curves.get(name, today) for name in self.names}, premiums

    @property
    def locked_in(self) -> dict[str, LockedIn]:
        return self._curves_and_premiums[0]

    @property
    def premiums(self) -> dict[str, float]:
        return self._curves_and_premiums[1]

    @cached_property
    def locked_curves(self) -> list[Curve]:
        return [curve.at(self.book.month) for curve in self.locked_in.values()]

    @property
    def current_curves(self) -> list[Curve]:
        return [self.book.basis.curve] * len(self.names)

    @cached_property
    def _expected_payments(self) -> list[tuple[Floats, Floats]]:
        """Only the reporting date's book has a bonus that can fall due in the period."""
        return [
            payments.expected_payments(each, self.earned if self.earlier and not place else None)
            for place, each in enumerate(self.expected.projections)
        ]

    @cached_property
    def payments(self) -> tuple[pl.DataFrame, list[str]]:
        """Since the reporting date, and the warnings on this run's."""
        day, earlier, old = (
            self.book.day,
            self.earlier,
            len(self._expected_payments) - len(self.sold),
        )
        parts = [payments.derived_payments(each) for each in self.sold]
        parts += [others for _, others in self._expected_payments[old:]]
        if earlier is None or self.totals.before is None:
            return Payments.of(parts, self.names, day).frame(), []
        last = replace(earlier.last, cells=rows_of_totals(self.totals.before))
        parts.append(payments.derived_payments(expected_at(last, self.book, self.names)))
        parts += [
            others[..., last.month - self.book.month :]
            for _, others in self._expected_payments[:old]
        ]
        paid, notices = Payments.of(parts, self.names, day), list[str]()
        if (ledger := self.inputs.ledger) is not None:
            paid, notices = with_ledger(paid, ledger, last.day)
            notices += late_rows(ledger, earlier.paid, (earlier.tranches[0].day, last.day))
        return pl.concat([earlier.paid, paid.frame()]), notices

    @cached_property
    def later_units(self) -> Floats:
        return measurement.later_units(self.closing.projections[0], self.locked_curves)

    @cached_property
    def _values(self) -> list[Floats]:
        """Closing, then expected. Each has PV, RA, locked-in PV and RA, and the life charge."""
        current, locked = self.current_curves, self.locked_curves

        def values(measured: Measured) -> Floats:
            adjustment, charge = measured.risk_adjustment(current)
            split = self.inputs.settings.split_risk_adjustment
            on_locked = measured.risk_adjustment(locked)[0] if split else adjustment
            present = (measured.present_value(curves) for curves in (current, locked))
            return np.stack([next(present), adjustment, next(present), on_locked, charge], axis=1)

        return side_by_side(values, [self.closing, self.expected])

    @property
    def life_charges(self) -> Floats:
        return self._values[0][:, -1]

    def figures(self) -> Iterator[GroupFigures]:
        month, settings = self.book.month, self.inputs.settings
        opened = self.earlier.tranches[0].month if self.earlier else month
        due = sum(part.sum(axis=2) for both in self._expected_payments for part in both)
        later = self.expected.investment_components(self.current_curves)
        for place, (name, curve) in enumerate(self.locked_in.items()):
            closing, expected = (list(map(in_cents, each[place])) for each in self._values)
            benefits, components, expenses, _ = map(in_cents, np.asarray(due)[:, place])
            paid = self.payments[0].filter(pl.col(GROUP) == name)
            made = {amount: float(paid[amount].sum()) for amount in payments.AMOUNTS}
            yield GroupFigures(
                new=[
                    _new_contracts(row, curve, month)
                    for row in self.recognised.filter(pl.col(GROUP) == name).to_dicts()
                ],
                accretion=float(curve.growth(opened, month)) - 1,
                expected_payments=benefits + expenses,
                expected_investment_components=components,
                payments=made["benefits"] + made["expenses"],
                investment_components=made["investment_components"],
                expected=Fulfilment(*expected[:2]),
                expected_locked_in=Fulfilment(*expected[2:4]),
                closing=Fulfilment(*closing[:2]),
                closing_locked_in=Fulfilment(*closing[2:4]),
                later_investment_components=later[place],
                units=measurement.units_served(paid, curve, self.book.day, settings.discount_units),
                later_units=self.later_units[place].sum(),
            )

    @cached_property
    def results(self) -> dict[str, tuple[Balances, YearToDate | None]]:
        """A missing group has only its present value and risk adjustment, and no year."""
        settings = self.inputs.settings
        results: dict[str, tuple[Balances, YearToDate | None]] = {}
        given = (
            {}
            if self.inputs.opening is None
            else self.inputs.opening.rows_by_key(GROUP, named=True, unique=True)
        )
        for group, figures in zip(self.groups.to_dicts(), self.figures(), strict=True):
            name, oci = group[GROUP], settings.has_oci(group["portfolio"])
            if name in given:
                closing = _at_transition(given[name], figures, oci)
                results[name] = closing, YearToDate(closing, NO_MOVEMENTS)
                continue
            opening = self.earlier.balances.get(name, Balances()) if self.earlier else Balances()
            split = settings.split_risk_adjustment
            closing, moved = roll_forward(
                opening, figures, split_risk_adjustment=split, oci=oci, rounded=in_cents
            )
            before = self.earlier and self.earlier.reported.get(name)
            year = (
                YearToDate(before.opening, before.movements + moved)
                if before
                else YearToDate(opening, moved)
            )
            results[name] = closing, None if group["missing"] else year
        return results


def _new_contracts(row: dict[str, Any], curve: LockedIn, month: int) -> NewContracts:
    amounts = {name: float(row[name]) for name in RECOGNISED if RECOGNISED[name] == MONEY}
    growth = curve.growth(grid.month_zero(row["recognised"]), month)
    return NewContracts(**amounts, accretion=float(growth) - 1)


def _at_transition(given: dict[str, Any], figures: GroupFigures, oci: bool) -> Balances:
    """The given balances beside this run's own values. By default OCI is what the curves imply."""
    now, locked = figures.closing, figures.closing_locked_in
    stated = given["accumulated_oci"]
    return Balances(
        present_value=now.present_value,
        risk_adjustment=now.risk_adjustment,
        csm=in_cents(given["csm"]),
        loss_component=in_cents(given["loss_component"]),
        acquisition=in_cents(given["acquisition"]),
        locked_in_risk_adjustment=locked.risk_adjustment,
        accumulated_oci=oci * figures.curve_effect if stated is None else in_cents(stated),
    )
