"""A stored run's templates, as an Excel workbook and as a flat CSV."""

from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from reports.charts import NAVY
from reports.export import export
from reports.formats import long_date, measure_title
from reports.template_labels import LABELS, TITLES
from schemas.files import replacing
from schemas.store.folder import StoredRun
from schemas.store.manifest import Manifest

RATES = ("C0260", "C0261")
SCOPE = "These templates hold the annuity book's part of a filing, not a whole one."


def write_templates(run: StoredRun) -> list[Path]:
    manifest, cells = run.manifest(), run.scan("qrt_cells").collect()
    missing = run.scan("missing").select("measure", "reason").collect().rows()
    workbook, flat = run.reports / "templates.xlsx", run.reports / "templates.csv"
    with replacing(workbook) as draft, xlsxwriter.Workbook(draft) as book:
        book.set_properties({"created": manifest.created_at.replace(tzinfo=None)})
        _cover(_Sheet(book, "About", "Solvency II templates"), manifest, missing)
        for (template,), own in cells.group_by("template", maintain_order=True):
            _template(_Sheet(book, template, f"{template}  {TITLES[template]}"), own)
    export(_flat(cells, manifest), "csv", flat)
    return [workbook, flat]


def _flat(cells: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    """As a filing has them: amounts in whole units, and rates with four decimals."""
    value = pl.col("value")
    whole = value.round(0, "half_away_from_zero").cast(pl.Int64).cast(pl.String)
    number = pl.when(pl.col("column").is_in(RATES)).then(value.cast(pl.String)).otherwise(whole)
    lei = (manifest.configuration["undertaking"] or {}).get("lei")
    return cells.select(
        pl.lit(lei, pl.String).alias("lei"),
        "valuation_date",
        "taxonomy",
        "template",
        "table_code",
        pl.col("row").replace("", None),
        "column",
        "product",
        value=pl.coalesce("text", number),
    )


class _Sheet:
    def __init__(self, book: Any, name: str, title: str) -> None:
        self.name, self.page = name, book.add_worksheet(name)
        self.page.add_write_handler(str, type(self.page).write_string)
        self.page.hide_gridlines(2)
        self.page.set_landscape()
        self.page.fit_to_pages(1, 0)
        line = {"bottom": 1, "bottom_color": "#d5dbe1", "valign": "top"}
        heading = {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True}
        self.text = book.add_format(line | {"text_wrap": True})
        self.heading = book.add_format(heading | {"align": "right", "valign": "bottom"})
        self.numbers = {
            places: book.add_format(line | {"num_format": pattern, "align": "right"})
            for places, pattern in ((0, "#,##0"), (4, "0.0000"))
        }
        self.page.write(
            0, 0, title, book.add_format({"bold": True, "font_size": 14, "font_color": NAVY})
        )


def _cover(sheet: _Sheet, manifest: Manifest, missing: list[tuple[Any, ...]]) -> None:
    undertaking = manifest.configuration["undertaking"] or {}
    rows = [
        ("Undertaking", undertaking.get("name") or "Not given"),
        ("LEI", undertaking.get("lei") or "Not given"),
        ("Book", manifest.configuration["name"] or "Pension annuities"),
        ("Reference date", long_date(manifest.valuation_date)),
        ("Currency", manifest.configuration["currency"]),
        ("Rules", f"Those of {manifest.solvency.regime}"),
        ("EIOPA taxonomy", manifest.solvency.taxonomy),
        ("Run", manifest.run_id),
        ("Scope", f"{SCOPE} An empty cell is not computed."),
        *(("Warning", notice) for notice in manifest.notices),
        *((f"Missing: {measure_title(measure)}", reason) for measure, reason in missing),
    ]
    sheet.page.set_column(0, 0, 42)
    sheet.page.set_column(1, 1, 100)
    for number, row in enumerate(rows, start=2):
        sheet.page.write_row(number, 0, row, sheet.text)


def _template(sheet: _Sheet, cells: pl.DataFrame) -> None:
    labels, page = LABELS[sheet.name], sheet.page
    keyed = cells.select("column", "value", "text", key=pl.coalesce("product", "row"))
    by_product = cells["product"].null_count() == 0
    rows, columns = (keyed[name].unique().sort().to_list() for name in ("key", "column"))
    page.set_column(0, 0, 44)
    page.set_column(1, 1, 8)
    page.set_column(2, len(columns) + 1, 17)
    page.set_row(2, 48)
    page.write_row(2, 0, ["", "", *(labels[column] for column in columns)], sheet.heading)
    page.write_row(3, 0, ["", "", *columns], sheet.heading)
    page.freeze_panes(4, 2)
    for number, row in enumerate(rows, start=4):
        page.write_row(number, 0, [row, None] if by_product else [labels[row], row], sheet.text)
        page.write_row(number, 2, [None] * len(columns), sheet.text)
    for column, value, text, key in keyed.rows():
        style = sheet.numbers[4 if column in RATES else 0]
        page.write(
            4 + rows.index(key), 2 + columns.index(column), value if text is None else text, style
        )
