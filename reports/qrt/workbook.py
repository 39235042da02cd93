"""A stored run's templates, as an Excel workbook and as a flat CSV."""

from pathlib import Path
from typing import Any

import polars as pl

from annuitas.reports.layout.export import export
from annuitas.reports.layout.formats import long_date, measure_title
from annuitas.reports.layout.sheets import Sheet, workbook
from annuitas.reports.qrt.labels import LABELS, TITLES
from annuitas.schemas.files import replacing
from annuitas.schemas.qrt.change import has_change_template
from annuitas.schemas.store.manifest import Manifest
from annuitas.schemas.store.run import StoredRun

RATES = ("C0260", "C0261")
SCOPE = "These templates hold the annuity book's part of a filing, not a whole one."


def write_templates(run: StoredRun, folder: Path) -> list[Path]:
    manifest, cells = run.manifest(), run.scan("qrt_cells").collect()
    missing = run.scan("missing").select("measure", "reason").collect().rows()
    excel, flat = folder / "templates.xlsx", folder / "templates.csv"
    with replacing(excel) as draft, workbook(draft, manifest.created_at) as book:
        _cover(Sheet(book, "About", "Solvency II templates"), manifest, missing)
        for (template,), own in cells.group_by("template", maintain_order=True):
            _template(Sheet(book, template, f"{template}  {TITLES[template]}"), own)
    export(_flat(cells, manifest), "csv", flat)
    return [excel, flat]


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


def _cover(sheet: Sheet, manifest: Manifest, missing: list[tuple[Any, ...]]) -> None:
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
        *_period(manifest),
        *(("Warning", notice) for notice in manifest.notices),
        *((f"Missing: {measure_title(measure)}", reason) for measure, reason in missing),
    ]
    sheet.page.set_column(0, 0, 42)
    sheet.page.set_column(1, 1, 100)
    for number, row in enumerate(rows, start=2):
        sheet.page.write_row(number, 0, row, sheet.text)


def _period(manifest: Manifest) -> list[tuple[str, str]]:
    if not has_change_template(manifest.solvency.taxonomy):
        return []
    if manifest.predecessor is None:
        return [("Missing: S.29.03", manifest.why_no_predecessor)]
    return [("S.29.03", f"The change since {long_date(manifest.predecessor.year_from)}")]


def _template(sheet: Sheet, cells: pl.DataFrame) -> None:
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
        style = sheet.number("0.0000" if column in RATES else "#,##0")
        page.write(
            4 + rows.index(key), 2 + columns.index(column), value if text is None else text, style
        )
