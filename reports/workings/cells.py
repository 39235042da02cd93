"""Writing a working's cells. A formula comes with its value, for viewers that do not calculate."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from annuitas.reports.layout.sheets import Sheet

FIRST = 4
"""The row, as a spreadsheet counts them, in which a table's figures start."""
EXCEL_EPOCH = date(1899, 12, 30)
AMOUNT, PROBABILITY, WHOLE, DAY = "#,##0.00", "0.000000000", "0", "yyyy-mm-dd"
VALUE, RATE = "#,##0.000000", "0.00000%"


def headings(sheet: Sheet, titles: Sequence[str], width: int) -> None:
    sheet.page.set_column(0, len(titles) - 1, width)
    sheet.page.set_row(FIRST - 2, 62)
    sheet.page.write_row(FIRST - 2, 0, titles, sheet.heading)
    sheet.page.freeze_panes(FIRST - 1, 1)
    sheet.page.repeat_rows(FIRST - 2)


def name_columns(sheet: Sheet, rows: int, **letters: str) -> None:
    """Name the table's cells from the first to the last of each name's column letters."""
    for name, x in letters.items():
        cells = f"${x[0]}${FIRST}:${x[-1]}${FIRST + rows - 1}"
        sheet.book.define_name(name, f"={sheet.name}!{cells}")


def cell(sheet: Sheet, row: int, place: int, value: Any, pattern: str, formula: str = "") -> None:
    if isinstance(value, date):
        value = (value - EXCEL_EPOCH).days
    if formula:
        sheet.page.write_formula(row, place, formula, sheet.number(pattern), value)
    else:
        sheet.page.write(row, place, value, sheet.number(pattern, not isinstance(value, str)))


def row_of(sheet: Sheet, row: int, *cells: tuple[Any, ...]) -> None:
    """Each has its value, pattern and any formula. `row` is as a spreadsheet counts."""
    for place, content in enumerate(cells):
        cell(sheet, row - 1, place, *content)
