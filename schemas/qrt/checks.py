"""The arithmetic within and between the templates, checked on the finished cells."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

import polars as pl

from annuitas.schemas.qrt.cells import LIFE_ROWS
from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency import standard_formula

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

    def __call__(self, rows: str, columns: str) -> float:
        """The sum over these rows and columns."""
        codes = [(row, column) for row in rows.split(" ") for column in columns.split()]
        return float(sum(self._amounts.get(code, 0) for code in codes))

    def has(self, row: str, column: str) -> bool:
        return (row, column) in self._amounts


def check_templates(cells: pl.DataFrame, cash_flows: pl.DataFrame) -> int:
    """The number of checks made. Any failure is an error."""
    sheet = {
        code: Sheet(cells, f"S.{code}.01") for code in ("02", "12", "13", "14", "22", "26", "28")
    }
    checks = [
        *_provisions(sheet["02"], sheet["12"], sheet["14"]),
        *_cash_flows(sheet["13"], cash_flows),
        *_measures(sheet["22"], sheet["02"]),
        *_charges("S.26.01", sheet["26"], ("R0110", "R0120"), sheet["12"]),
        *_life(Sheet(cells, "S.26.03"), sheet["12"]),
        *_minimum(sheet["28"], sheet["12"], sheet["14"]),
        *_change(Sheet(cells, "S.29.03"), sheet["12"]),
    ]
    failures = [
        f"  {name}: {found:,.2f} against {expected:,.2f}"
        for name, found, expected in checks
        if not abs(found - expected) <= TOLERANCE
    ]
    if failures:
        heading = "The templates fail their checks, so nothing is stored. Please report this."
        raise InputError("\n".join([heading, *failures]))
    return len(checks)


def _provisions(balance: Sheet, life: Sheet, products: Sheet) -> Iterator[Check]:
    for total, parts in (("R0650", "R0660 R0670 R0680"), ("R0600", "R0610 R0650")):
        expected = balance(parts, "C0010")
        yield f"S.02.01 {total} is the sum of its parts", balance(total, "C0010"), expected
    for own, other in (("R0670", "R0030"), ("R0680", "R0100"), ("R0650", "R0200")):
        yield f"S.02.01 {own} is S.12.01 {other}", balance(own, "C0010"), life(other, "C0150")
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
    modelled = life("R0030", "C0150") - life("R0250", "C0150")
    yield "S.14.01 C0180 adds up to S.12.01", products("", "C0180"), modelled


def _cash_flows(sheet: Sheet, flows: pl.DataFrame) -> Iterator[Check]:
    rows = " ".join(sheet.rows)
    for columns, parts in (
        ("C0011 C0091", ["pensions", "death", "survivor"]),
        ("C0020 C0100", ["expenses"]),
    ):
        expected = float(flows.select(parts).to_numpy().sum())
        yield f"S.13.01 {columns} add up to the cash flows", sheet(rows, columns), expected


def _measures(sheet: Sheet, balance: Sheet) -> Iterator[Check]:
    yield "S.22.01 C0010 is S.02.01 R0600", sheet("R0010", "C0010"), balance("R0600", "C0010")
    filled = partial(sheet.has, "R0010")
    levels = list(filter(filled, ("C0010", "C0012", "C0020", "C0040", "C0060", "C0080")))
    impacts = filter(filled, ("C0014", "C0030", "C0050", "C0070", "C0090"))
    steps = [*zip(impacts, levels, levels[1:], strict=False), ("C0100", "C0010", "C0080")]
    for impact, before, after in steps:
        change = sheet("R0010", after) - sheet("R0010", before)
        yield f"S.22.01 {impact} is {after} less {before}", sheet("R0010", impact), change


def _charges(name: str, sheet: Sheet, rows: tuple[str, ...], life: Sheet) -> Iterator[Check]:
    for row in rows:
        yield f"{name} {row} starts from S.12.01", sheet(row, "C0030"), life("R0030", "C0150")
        for charge, after in (("C0060", "C0050"), ("C0080", "C0070")):
            if sheet.has(row, charge):
                loss = sheet(row, f"C0020 {after}") - sheet(row, "C0030 C0040")
                yield f"{name} {row} {charge} is the loss", sheet(row, charge), max(0, loss)


def _life(sheet: Sheet, life: Sheet) -> Iterator[Check]:
    yield from _charges("S.26.03", sheet, tuple(LIFE_ROWS), life)
    parts = " ".join(f"R0{number}00" for number in range(1, 9))
    for column in ("C0060", "C0080"):
        above = sheet(parts, column)
        yield f"S.26.03 R0900 {column} is the sum above it", sheet("R0900", column), above


def _minimum(sheet: Sheet, life: Sheet, products: Sheet) -> Iterator[Check]:
    factors = {
        "R0210": standard_formula.MCR_GUARANTEED,
        "R0220": standard_formula.MCR_DISCRETIONARY,
        "R0240": standard_formula.MCR_OTHER_LIFE,
    }
    linear = sum(factor * sheet(row, "C0050") for row, factor in factors.items())
    linear += standard_formula.MCR_AT_RISK * sheet("R0250", "C0060")
    yield "S.28.01 R0200 is the linear formula", sheet("R0200", "C0040"), linear
    yield "S.28.01 R0300 is R0200", sheet("R0300", "C0070"), sheet("R0200", "C0040")
    with_profits = sheet("R0210 R0220", "C0050")
    yield "S.28.01 R0210 and R0220 are S.12.01", with_profits, life("R0090", "C0020")
    yield "S.28.01 R0240 is S.12.01", sheet("R0240", "C0050"), life("R0090", "C0070 C0080")
    yield "S.28.01 R0250 is S.14.01 C0190", sheet("R0250", "C0060"), products("", "C0190")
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
