"""A policy's working as a workbook, with live formulas from death and spot rates to its reserve.

Each formula comes with the engine's value, for viewers that do not recalculate.
"""

import io
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, BinaryIO

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from annuitas.reports.layout.formats import FLOW_TITLES, long_date
from annuitas.reports.layout.sheets import Sheet, workbook
from annuitas.reports.workings.bases import curve_sheet, discount_sheet, mortality_sheet
from annuitas.reports.workings.cells import AMOUNT, FIRST, cell, headings, name_columns
from annuitas.reports.workings.formulas import columns
from annuitas.reports.workings.inputs import inputs
from annuitas.reports.workings.rises import history_sheet, past_sheet, rises_sheet
from annuitas.schemas.store.manifest import Manifest
from annuitas.valuation.money import to_cents
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.terms import SEGMENT

if TYPE_CHECKING:
    from annuitas.valuation.engine.working import Working


@dataclass(frozen=True)
class Explained:
    """A working, and the reserve that its run stored on the same basis."""

    working: "Working"
    manifest: Manifest
    basis: str
    stored: Decimal

    @property
    def months(self) -> pl.DataFrame:
        return self.working.months

    def parts(self) -> dict[str, Decimal]:
        return {part: to_cents(self.months[f"pv_{part}"].to_numpy().sum()) for part in FLOW_TITLES}

    @property
    def reserve(self) -> Decimal:
        return sum(self.parts().values(), Decimal(0))

    def workbook(self) -> bytes:
        """As an Excel file with live formulas."""
        write_working(self, file := io.BytesIO())
        return file.getvalue()

    def facts(self) -> list[tuple[str, str]]:
        policy = self.working.policy
        return [
            ("Policy", policy["policy_id"]),
            ("Product", policy["product"]),
            ("Status", policy["status"]),
            ("Sex", policy["sex"] or "Unknown, so the rates are unisex"),
            ("Run", f"{self.manifest.run_id}, at {long_date(self.manifest.valuation_date)}"),
            ("Basis", self.basis + (f", segment {policy[SEGMENT]}" if policy.get(SEGMENT) else "")),
            *([("Second life", self._second_life())] if self.working.terms.two_lives else []),
        ]

    def _second_life(self) -> str:
        life, born = self.working.lives.get("second_"), self.working.policy["second_birth_date"]
        if life is None:
            return "None, or dead"
        known = f"born {born}" if born else f"assumed, with a chance of {life['alive']:g}"
        return f"{Sex(life['sex']).label.capitalize()}, {known}"


def write_working(explained: Explained, file: BinaryIO) -> None:
    working = explained.working
    with workbook(file, explained.manifest.created_at) as book:
        summary = Sheet(book, "Policy", "The reserve of one policy")
        places = _months(Sheet(book, "Months", "Month by month"), working)
        for prefix in working.lives:
            name, whose = (
                ("Second_mortality", "second life") if prefix else ("Mortality", "annuitant")
            )
            mortality_sheet(
                Sheet(book, name, f"Death rates of the {whose}’s cohort"), working, prefix
            )
        curve_sheet(Sheet(book, "Curve", "Annual spot rates"), working.basis.curve)
        discount_sheet(Sheet(book, "Discount", "Discount factors by month"), working)
        if working.policy["status"] != "survivor":
            rises_sheet(Sheet(book, "Rises", "The rises to come"), working)
        if index := working.basis.indices.get(working.terms.index or ""):
            curve_sheet(
                Sheet(book, "Inflation", "Zero-coupon inflation"), index.curve, "inflation_"
            )
            history_sheet(Sheet(book, "Past_index", "The index up to the valuation month"), index)
        if working.paid:
            past_sheet(Sheet(book, "Past_instalments", "Instalments before t = 0"), working)
        _summary(summary, explained, places)


def _summary(sheet: Sheet, explained: Explained, places: dict[str, str]) -> None:
    page, parts = sheet.page, explained.parts()
    page.set_portrait()
    page.set_column(0, 0, 46)
    page.set_column(1, 1, 54)
    page.write(1, 0, "Blue cells are given. Every other figure is a formula.")
    row = 3

    def line(label: str, content: Any, pattern: str = "General", formula: str = "") -> None:
        nonlocal row
        page.write(row, 0, label, sheet.text)
        cell(sheet, row, 1, content, pattern, formula)
        row += 1

    for label, statement in explained.facts():
        line(label, statement)
    row += 1
    first = row + 1
    for part, title in FLOW_TITLES.items():
        cells = places.get(f"pv_{part}")
        line(title, parts[part], AMOUNT, f"ROUND(SUM({cells}),2)" if cells else "0")
    total = explained.reserve
    line("Reserve from this workbook", total, AMOUNT, f"SUM(B{first}:B{row})")
    line("Reserve as stored", explained.stored, AMOUNT)
    line("Difference", total - explained.stored, AMOUNT, f"ROUND(B{row - 1}-B{row},2)")
    row += 1
    for name, label, *content in inputs(explained.working):
        sheet.book.define_name(name, f"=Policy!$B${row + 1}")
        line(label, *content)


def _months(sheet: Sheet, working: "Working") -> dict[str, str]:
    """Returns the cells of each column."""
    terms, months = working.terms, working.months
    certain, charged = working.policy["status"] == "survivor", "pv_investment" in months.columns
    layout = columns(terms, working.basis.mortality, working.lives, certain, charged)
    letters = {name: xl_col_to_name(place) for place, name in enumerate(layout)}
    headings(sheet, [column.heading for column in layout.values()], 14)
    last = FIRST + len(months) - 1
    for row, values in enumerate(months.select(layout.keys()).iter_rows(), start=FIRST):
        cells = {"survivor_sum": _survivor_sum(row, 12 * terms.survivor_years, terms.interval)}
        cells["survivor_charges"] = re.sub(r"C(?=\d)", "D", cells["survivor_sum"])
        for name, x in letters.items():
            cells |= {name: f"{x}{row}", f"{name}_above": f"{x}{row - 1}"}
            cells[f"{name}_later"] = f"{x}{row + 1}:{x}${last + 1}"
        for place, (column, value) in enumerate(zip(layout.values(), values, strict=True)):
            formula = column.first_row if row == FIRST and column.first_row else column.formula
            cell(sheet, row - 1, place, value, column.pattern, formula.format_map(cells))
    if terms.guarantee_continues:
        alive = {f"{name}_by_month": name for name in layout if name.endswith("alive")}
        name_columns(sheet, len(months), **{key: letters[name] for key, name in alive.items()})
    return {name: f"Months!{x}{FIRST}:{x}{last}" for name, x in letters.items()}


def _survivor_sum(row: int, months: int, interval: int) -> str:
    """The discount factors of the instalments that start a month after this row's."""
    if interval == 1:
        return f"SUM(Discount!C{row + 1}:C{row + months})"
    return "+".join(f"Discount!C{row + later}" for later in range(1, months + 1, interval)) or "0"
