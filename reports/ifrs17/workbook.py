"""A stored run's IFRS 17 tables as an Excel workbook, and its journal as CSV."""

from pathlib import Path
from typing import Any

import polars as pl

from annuitas.reports.ifrs17 import tables
from annuitas.reports.layout.export import export
from annuitas.reports.layout.formats import long_date
from annuitas.reports.layout.palette import NAVY
from annuitas.reports.layout.sheets import Sheet, workbook
from annuitas.schemas.files import replacing
from annuitas.schemas.store.run import StoredRun

TEXT_WIDTH, AMOUNT_WIDTH = 44, 18


def write_ifrs17(run: StoredRun, folder: Path) -> list[Path]:
    """Nothing, for a run without it."""
    manifest = run.manifest()
    if not manifest.ifrs17:
        return []
    excel, journal = folder / "ifrs17.xlsx", folder / "ifrs17_journal.csv"
    groups = run.read("ifrs17_groups")
    about = [
        ("Date", long_date(run.valuation_date)),
        ("Run", run.id),
        ("Currency", manifest.configuration["currency"]),
        *tables.method(run),
        *(
            (f"Left out: {name}", why)
            for name, why in groups.drop_nulls("missing")["group", "missing"].rows()
        ),
    ]
    with replacing(excel) as draft, workbook(draft, manifest.created_at) as book:
        facts = pl.DataFrame(about, ["subject", "statement"], orient="row")
        _table(cover := Sheet(book, "About", "IFRS 17"), facts, 2)
        cover.page.set_column(1, 1, 2 * TEXT_WIDTH)
        _table(Sheet(book, "Groups", "Groups, with the results of the year to date"), groups, 2)
        _table(Sheet(book, "Bridge", "From Solvency II to IFRS 17"), tables.bridge(run), 2)
        for table in tables.disclosures(run):
            sheet = Sheet(book, f"Paragraph {table.paragraph}", table.title)
            whole = table.rows.select(
                pl.lit(
                    "All" if groups["missing"].count() == 0 else "All that are not left out"
                ).alias("group"),
                pl.all(),
            )
            _table(sheet, table.by_group, _table(sheet, whole, 2) + 1)
    export(run.scan("ifrs17_journal").collect(), "csv", journal)
    return [excel, journal]


def _table(sheet: Sheet, frame: pl.DataFrame, first: int) -> int:
    """Returns the row after it."""
    left = sheet.book.add_format({"bold": True, "font_color": "white", "bg_color": NAVY})
    for place, column in enumerate(frame):
        is_text = column.dtype == pl.String
        heading = "Line" if column.name == "label" else tables.words(column.name)
        sheet.page.write(first, place, heading, left if is_text else sheet.heading)
        longest = max(map(len, column.drop_nulls()), default=0) if is_text else 0
        sheet.page.set_column(place, place, min(max(longest + 2, AMOUNT_WIDTH), 60))
        sheet.page.write_column(first + 1, place, column.to_list(), _format(sheet, column))
    return first + len(frame) + 1


def _format(sheet: Sheet, column: pl.Series) -> Any:
    if column.dtype == pl.String:
        return sheet.text
    if column.dtype.is_integer():
        return sheet.number("0")
    return sheet.number("0.0%" if column.dtype.is_float() else "#,##0.00")
