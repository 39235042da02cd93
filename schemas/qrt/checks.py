"""The arithmetic within and between the templates, checked on the finished cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Self

import polars as pl

from annuitas.schemas.qrt.capital import LIFE_ROWS, MCR_ROWS
from annuitas.schemas.qrt.provisions import LINE_MEMBERS
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.products import WITH_PROFITS
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.assessment import Assessment
from annuitas.valuation.solvency.undertaking import OtherLife

TOLERANCE = 0.5
"""Half a unit, the rounding of a filed amount."""
Check = tuple[str, float, float]


class Sheet:
    """One template's amounts, by codes such as 'R0030 C0020'. An empty cell counts as 0."""

    def __init__(self, cells: pl.DataFrame, template: str) -> None:
        own = cells.filter(pl.col("value").is_not_null(), template=template)
        self._amounts: dict[tuple[str, str], Decimal] = {}
        for row, column, value in own.select("row", "column", "value").rows():
            self._amounts[row, column] = self._amounts.get((row, column), Decimal(0)) + value
        self.rows = sorted({row for row, _ in self._amounts})
        self.texts = set(cells.filter(template=template)["text"])

    def __call__(self, rows: str, columns: str) -> float:
        """The sum over these rows and columns."""
        codes = [(row, column) for row in rows.split(" ") for column in columns.split()]
        return float(sum(self._amounts.get(code, 0) for code in codes))

    def has(self, row: str, column: str) -> bool:
        return (row, column) in self._amounts


@dataclass(frozen=True)
class Expected:
    """What the cells must agree with: the book's undiscounted cash flows, and other business."""

    benefits: float
    expenses: float
    bonuses: float = 0.0
    other: OtherLife = field(default_factory=OtherLife)

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        flows, undertaking = assessment.cash_flows, assessment.inputs.undertaking
        return cls(
            float(by_month(flows, *PARTS[:-1]).sum()),
            float(by_month(flows, "expenses").sum()),
            float(assessment.discretionary.flows().sum()),
            undertaking.other_life if undertaking else OtherLife(),
        )


def check_templates(cells: pl.DataFrame, given: Expected) -> tuple[int, list[str]]:
    """The number of checks made, and a line for each that fails."""
    sheet = {
        code: Sheet(cells, f"S.{code}.01") for code in ("02", "12", "13", "14", "22", "26", "28")
    }
    checks = [
        *_provisions(sheet["02"], sheet["12"], sheet["14"], given.other),
        *_cash_flows(sheet["13"], given),
        *_measures(sheet["22"], sheet["02"]),
        *_market(sheet["26"], sheet["12"], given.other),
        *_life(Sheet(cells, "S.26.03")),
        *_minimum(sheet["28"], sheet["12"], sheet["14"], given.other),
        *_change(Sheet(cells, "S.29.03"), sheet["12"]),
    ]
    return len(checks), [
        f"{name}: {found:,.2f} against {expected:,.2f}"
        for name, found, expected in checks
        if not abs(found - expected) <= TOLERANCE
    ]


def _provisions(balance: Sheet, life: Sheet, products: Sheet, other: OtherLife) -> Iterator[Check]:
    for total, parts in (("R0650", "R0660 R0670 R0680"), ("R0600", "R0610 R0650")):
        expected = balance(parts, "C0010")
        yield f"S.02.01 {total} is the sum of its parts", balance(total, "C0010"), expected
    for own, row, more in (
        ("R0670", "R0030", other.best_estimate),
        ("R0680", "R0100", other.risk_margin),
    ):
        expected = life(row, "C0150") + float(more or 0)
        yield f"S.02.01 {own} is S.12.01 {row}", balance(own, "C0010"), expected
    for columns in ("C0020", "C0060 C0070 C0080", "C0150"):
        outgo = "R0240 R0250 R0260" if columns == "C0020" else "R0230 R0260"
        for row, words, added, taken_off in (
            ("R0200", "best estimate and risk margin", "R0010 R0030 R0100", ""),
            ("R0090", "net of reinsurance", "R0030", "R0080"),
            ("R0210", "net of reinsurance", "R0200", "R0020 R0080"),
            ("R0030", "outgo less premiums", outgo, "R0270"),
        ):
            expected = life(added, columns) - life(taken_off, columns)
            yield f"S.12.01 {columns[:5]} {row} is {words}", life(row, columns), expected
    for row in life.rows:
        lines = life("R0230 R0240 R0250" if row == "R0230" else row, "C0020 C0060 C0070 C0080")
        yield f"S.12.01 {row} C0150 is the sum of the lines", life(row, "C0150"), lines
    covered = LINE_MEMBERS[WITH_PROFITS] in products.texts
    expected = life("R0030", "C0150") - (0 if covered else life("R0250", "C0150"))
    yield "S.14.01 C0180 adds up to S.12.01", products("", "C0180"), expected


def _cash_flows(sheet: Sheet, given: Expected) -> Iterator[Check]:
    rows = " ".join(sheet.rows)
    for columns, expected in (
        ("C0011 C0091", given.benefits),
        ("C0015", given.bonuses),
        ("C0020 C0100", given.expenses),
    ):
        yield f"S.13.01 {columns} add up to the cash flows", sheet(rows, columns), expected


def _measures(sheet: Sheet, balance: Sheet) -> Iterator[Check]:
    if not sheet.rows:
        return
    yield "S.22.01 C0010 is S.02.01 R0600", sheet("R0010", "C0010"), balance("R0600", "C0010")
    filled = partial(sheet.has, "R0010")
    levels = list(filter(filled, ("C0010", "C0012", "C0020", "C0040", "C0060", "C0080")))
    impacts = filter(filled, ("C0014", "C0030", "C0050", "C0070", "C0090"))
    steps = [*zip(impacts, levels, levels[1:], strict=False), ("C0100", "C0010", "C0080")]
    for impact, before, after in steps:
        change = sheet("R0010", after) - sheet("R0010", before)
        yield f"S.22.01 {impact} is {after} less {before}", sheet("R0010", impact), change


def _charges(name: str, sheet: Sheet, rows: Iterable[str], total: int) -> Iterator[Check]:
    """Each of the `rows` is its loss, and the row numbered `total` is the sum of the hundreds."""
    for charge, after in (("C0060", "C0050"), ("C0080", "C0070")):
        for row in rows:
            if sheet.has(row, charge) and sheet.has(row, after):
                loss = sheet(row, f"C0020 {after}") - sheet(row, "C0030 C0040")
                yield f"{name} {row} {charge} is the loss", sheet(row, charge), max(0, loss)
        *parts, last = (f"R0{number}00" for number in range(1, total + 1))
        if sheet.has(last, charge):
            above = sheet(" ".join(parts), charge)
            yield f"{name} {last} {charge} is the sum above it", sheet(last, charge), above


def _market(sheet: Sheet, life: Sheet, other: OtherLife) -> Iterator[Check]:
    rows = {"R0110": other.interest_down, "R0120": other.interest_up}
    yield from _charges("S.26.01", sheet, rows, 8)
    for row in (row for row in rows if sheet.has(row, "C0030")):
        more = float(other.best_estimate) + other.unit_linked if rows[row] else 0
        yield (
            f"S.26.01 {row} starts from S.12.01",
            sheet(row, "C0030"),
            life("R0030", "C0150") + more,
        )


def _life(sheet: Sheet) -> Iterator[Check]:
    yield from _charges("S.26.03", sheet, LIFE_ROWS, 9)
    for column in ("C0060", "C0080"):
        charges = {risk: sheet(row, column) for row, risk in LIFE_ROWS.items()}
        whole = float(standard_formula.LIFE.aggregate(**charges))
        yield f"S.26.03 R0900 {column} aggregates the charges", sheet("R0900", column), whole


def _minimum(sheet: Sheet, life: Sheet, products: Sheet, other: OtherLife) -> Iterator[Check]:
    if not sheet.rows:
        return
    linear = sum(standard_formula.MCR_FACTORS[n] * sheet(*cell) for n, cell in MCR_ROWS.items())
    yield "S.28.01 R0200 is the linear formula", sheet("R0200", "C0040"), linear
    yield "S.28.01 R0300 is R0200", sheet("R0300", "C0070"), sheet("R0200", "C0040")
    for name, own in (
        ("guaranteed_benefits", life("R0090", "C0020") - life("R0250", "C0020")),
        ("discretionary_benefits", life("R0250", "C0020")),
        ("other_benefits", life("R0090", "C0070 C0080")),
        ("capital_at_risk", products("", "C0190")),
    ):
        cell, expected_volume = MCR_ROWS[name], max(0, own + getattr(other, name))
        yield f"S.28.01 {cell[0]} is S.12.01's or S.14.01's", sheet(*cell), expected_volume
    if sheet.has("R0310", "C0070"):
        scr = sheet("R0310", "C0070")
        combined = min(
            max(sheet("R0300", "C0070"), standard_formula.MCR_FLOOR * scr),
            standard_formula.MCR_CAP * scr,
        )
        expected = {
            "R0320": standard_formula.MCR_CAP * scr,
            "R0330": standard_formula.MCR_FLOOR * scr,
            "R0340": combined,
        }
        for row, value in (expected | {"R0400": max(combined, sheet("R0350", "C0070"))}).items():
            yield f"S.28.01 {row} follows from the SCR", sheet(row, "C0070"), value


def _change(sheet: Sheet, life: Sheet) -> Iterator[Check]:
    if sheet.rows:
        closing = sheet("R0120", "C0010")
        above = sheet(" ".join(sheet.rows[:-1]), "C0010")
        yield "S.29.03 R0120 is the sum above it", closing, above
        yield "S.29.03 R0120 is S.12.01 R0030", closing, life("R0030", "C0150")
