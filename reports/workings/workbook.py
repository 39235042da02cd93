"""A policy's working as a workbook, with live formulas from death and spot rates to its reserve.

Each formula comes with the engine's value, for viewers that do not recalculate.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import polars as pl
from xlsxwriter.utility import xl_col_to_name

from annuitas.reports.layout.formats import FLOW_TITLES, long_date
from annuitas.reports.layout.sheets import Sheet, workbook
from annuitas.reports.workings.formulas import AMOUNT, DAY, PROBABILITY, WHOLE, columns
from annuitas.schemas.store.manifest import Manifest
from annuitas.valuation.money import to_cents

if TYPE_CHECKING:
    from annuitas.valuation.engine.working import Working

FIRST = 4
"""The row, as a spreadsheet counts them, in which a table's figures start."""
EXCEL_EPOCH = date(1899, 12, 30)
MONTHS_TO_NOW = "12*(YEAR(valuation_date)-YEAR({0}))+MONTH(valuation_date)-MONTH({0})+1"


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
            ("Basis", self.basis),
        ]


def write_working(explained: Explained, file: BinaryIO) -> None:
    working = explained.working
    with workbook(file, explained.manifest.created_at) as book:
        summary = Sheet(book, "Policy", "The reserve of one policy")
        places = _months(Sheet(book, "Months", "Month by month"), working)
        if working.cohort:
            _mortality(Sheet(book, "Mortality", "Death rates of this life’s cohort"), working)
        _curve(Sheet(book, "Curve", "Annual spot rates"), working)
        _discount(Sheet(book, "Discount", "Discount factors by month"), working)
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
        _cell(sheet, row, 1, content, pattern, formula)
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
    for name, label, *content in _inputs(explained.working):
        sheet.book.define_name(name, f"=Policy!$B${row + 1}")
        line(label, *content)


def _inputs(working: "Working") -> list[tuple[Any, ...]]:
    """Each name that the formulas use, with its label, value, and any pattern and formula."""
    policy, terms, expenses = working.policy, working.terms, working.basis.expenses
    now = working.months.row(0, named=True)
    d = now["contract_month"]
    rows: list[tuple[Any, ...]] = [
        ("valuation_date", "Valuation date", working.valuation_date, DAY),
        ("start_date", "Start date", policy["start_date"], DAY),
        ("payment", "Instalment, at this contract year’s level", policy["payment"], AMOUNT),
        ("premium", "Single premium", policy["premium"], AMOUNT),
        ("per_year", "Instalments a year", terms.frequency),
        ("first_due", "Contract month of the first instalment", terms.first_instalment),
        (
            "instalments",
            "Instalments of the term",
            (terms.term_years or 0) * terms.frequency or "For life",
        ),
        ("escalation", "Escalation", terms.escalation),
        ("guaranteed", "Guaranteed instalments", terms.guarantee_years * terms.frequency),
        ("refund", "Premium refund (1 for yes)", int(terms.refund_premium)),
        ("lump_sum_share", "Lump sum, as a share of the premium", terms.lump_sum_share),
        (
            "survivor_share",
            f"Survivor’s share, for {terms.survivor_years} years",
            terms.survivor_share,
        ),
        ("per_policy", "Expense a year", expenses.per_policy, AMOUNT),
        ("inflation", "Its inflation", expenses.inflation),
        ("share_of_payments", "Expense on each benefit", expenses.share_of_payments),
        ("months_between", "Months between instalments", terms.interval, WHOLE, "12/per_year"),
        (
            "contract_month_now",
            "Contract month at t = 0",
            d,
            WHOLE,
            MONTHS_TO_NOW.format("start_date"),
        ),
        (
            "contract_year_now",
            "Contract year of the instalment",
            max(0, (d - 1) // 12),
            WHOLE,
            "MAX(0,INT((contract_month_now-1)/12))",
        ),
    ]
    if working.cohort:
        age = MONTHS_TO_NOW.format("birth_date") + "-IF(DAY(birth_date)>15,1,0)"
        rows.insert(1, ("birth_date", "Birth date", policy["birth_date"], DAY))
        months = 12 * now["age"] + now["months_of_age"]
        rows.append(("age_in_months", "Age at t = 0, in months", months, WHOLE, age))
    return rows


def _months(sheet: Sheet, working: "Working") -> dict[str, str]:
    """Returns the cells of each column."""
    terms, months = working.terms, working.months
    layout = columns(terms, working.basis.mortality if working.cohort else None)
    letters = {name: xl_col_to_name(place) for place, name in enumerate(layout)}
    _headings(sheet, [column.heading for column in layout.values()], 14)
    last = FIRST + len(months) - 1
    for row, values in enumerate(months.select(layout.keys()).iter_rows(), start=FIRST):
        cells = {"survivor_sum": _survivor_sum(row, 12 * terms.survivor_years, terms.interval)}
        for name, x in letters.items():
            cells |= {name: f"{x}{row}", f"{name}_above": f"{x}{row - 1}"}
            cells[f"{name}_later"] = f"{x}{row + 1}:{x}${last + 1}"
        for place, (column, value) in enumerate(zip(layout.values(), values, strict=True)):
            formula = column.first_row if row == FIRST and column.first_row else column.formula
            _cell(sheet, row - 1, place, value, column.pattern, formula.format_map(cells))
    return {name: f"Months!{x}{FIRST}:{x}{last}" for name, x in letters.items()}


def _survivor_sum(row: int, months: int, interval: int) -> str:
    """The discount factors of the instalments that start a month after this row's."""
    if interval == 1:
        return f"SUM(Discount!C{row + 1}:C{row + months})"
    return "+".join(f"Discount!C{row + later}" for later in range(1, months + 1, interval)) or "0"


def _mortality(sheet: Sheet, working: "Working") -> None:
    assert working.cohort
    (sex, birth_year), mortality = working.cohort, working.basis.mortality
    kept = mortality.ages >= working.months["age"][0]
    ages = mortality.ages[kept]
    qx = mortality.cohort_qx(np.array([sex]), np.array([birth_year]))[0, kept]
    law = mortality.within_year
    shares = np.empty((len(ages), 0)) if isinstance(law, str) else law[sex, kept]
    by_month = [f"Share of the year’s deaths by month {m}" for m in range(shares.shape[1])]
    _headings(sheet, ["Age", "Calendar year", f"Death rate, {sex.label}", *by_month], 14)
    for row, (age, q, within) in enumerate(zip(ages, qx, shares, strict=True), start=FIRST - 1):
        given = [(age, WHOLE), (birth_year + age, WHOLE), *((x, PROBABILITY) for x in (q, *within))]
        for place, (value, pattern) in enumerate(given):
            _cell(sheet, row, place, value.item(), pattern)
    _name(
        sheet,
        len(ages),
        ages="A",
        death_rates="C",
        **({"deaths_by_month": "DP"} if by_month else {}),
    )


def _curve(sheet: Sheet, working: "Working") -> None:
    curve = working.basis.curve
    years = np.append(0, curve.maturities)
    logs = np.log(curve.discount(years))
    slopes = np.diff(logs) / np.diff(years)
    _headings(
        sheet,
        ["Maturity, years", "Spot rate", "ln of the discount factor", "Its slope from here"],
        16,
    )
    for place, maturity in enumerate(years):
        row = FIRST + place
        _cell(sheet, row - 1, 0, maturity, "General")
        _cell(sheet, row - 1, 1, curve.rates[place - 1] if place else None, "0.00000%")
        _cell(sheet, row - 1, 2, logs[place], PROBABILITY, f"-A{row}*LN(1+B{row})")
        slope = f"(C{row + 1}-C{row})/(A{row + 1}-A{row})" if place < len(slopes) else f"D{row - 1}"
        _cell(sheet, row - 1, 3, slopes[min(place, len(slopes) - 1)], PROBABILITY, slope)
    _name(sheet, len(years), maturities="A", log_factors="C", slopes="D")


def _discount(sheet: Sheet, working: "Working") -> None:
    curve = working.basis.curve
    t = np.arange(len(working.months) + 12 * working.terms.survivor_years + 1)
    knots = np.searchsorted(np.append(0, curve.maturities), t / 12, side="right")
    _headings(sheet, ["Month t", "Row of the curve", "Discount factor"], 16)
    for row, (month, knot, v) in enumerate(
        zip(t, knots, curve.discount(t / 12), strict=True), start=FIRST
    ):
        years, at = f"A{row}/12", f"B{row}"
        _cell(sheet, row - 1, 0, int(month), WHOLE, f"A{row - 1}+1" if month else "0")
        _cell(sheet, row - 1, 1, int(knot), WHOLE, f"MATCH({years},maturities,1)")
        log = f"INDEX(log_factors,{at})+INDEX(slopes,{at})*({years}-INDEX(maturities,{at}))"
        _cell(sheet, row - 1, 2, v, PROBABILITY, f"EXP({log})")
    _name(sheet, len(t), discount_factors="C")


def _headings(sheet: Sheet, headings: Sequence[str], width: int) -> None:
    sheet.page.set_column(0, len(headings) - 1, width)
    sheet.page.set_row(FIRST - 2, 62)
    sheet.page.write_row(FIRST - 2, 0, headings, sheet.heading)
    sheet.page.freeze_panes(FIRST - 1, 1)
    sheet.page.repeat_rows(FIRST - 2)


def _name(sheet: Sheet, rows: int, **letters: str) -> None:
    """Name the table's cells from the first to the last of each name's column letters."""
    for name, x in letters.items():
        sheet.book.define_name(name, f"={sheet.name}!${x[0]}${FIRST}:${x[-1]}${FIRST + rows - 1}")


def _cell(sheet: Sheet, row: int, place: int, value: Any, pattern: str, formula: str = "") -> None:
    if isinstance(value, date):
        value = (value - EXCEL_EPOCH).days
    if formula:
        sheet.page.write_formula(row, place, formula, sheet.number(pattern), value)
    else:
        sheet.page.write(row, place, value, sheet.number(pattern, not isinstance(value, str)))
