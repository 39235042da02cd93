"""A stored run's templates, as an Excel workbook and as a flat CSV."""

from pathlib import Path
from typing import Any

import polars as pl

from annuitas.reports.layout.export import export
from annuitas.reports.layout.formats import long_date, measure_title
from annuitas.reports.layout.sheets import Sheet, workbook
from annuitas.reports.qrt.labels import LABELS, TITLES
from annuitas.schemas.files import replacing
from annuitas.schemas.qrt.change import TEMPLATE, has_change_template
from annuitas.schemas.qrt.quarterly import quarterly_templates
from annuitas.schemas.qrt.to_add import ALL
from annuitas.schemas.store.manifest import Manifest
from annuitas.schemas.store.run import StoredRun

RATES = ("C0260", "C0261")
SCOPE = "These templates are a part of a filing, not a whole one. An empty cell is not computed."
NOT_FOR_FILING = "Not for filing"
FILES = {"qrt_cells": "templates", "quarterly_qrt_cells": "quarterly_templates"}


def write_templates(run: StoredRun, folder: Path) -> list[Path]:
    """The annual templates, and at a quarter-end the quarterly ones. Failed checks leave none."""
    manifest, written = run.manifest(), []
    missing = run.read("missing").rows()
    mark = f"  ({NOT_FOR_FILING.lower()})" * bool(_reasons(manifest))
    for view in filter(run.parts, FILES):
        cells, annual = run.scan(view).collect(), view == "qrt_cells"
        if cells.is_empty():
            continue
        excel, flat = (folder / f"{FILES[view]}.{ending}" for ending in ("xlsx", "csv"))
        with replacing(excel) as draft, workbook(draft, manifest.created_at) as book:
            title = f"Solvency II templates, {'annual' if annual else 'quarterly'}{mark}"
            _cover(Sheet(book, "About", title), _about(manifest, cells, missing, annual))
            for (template,), own in cells.group_by("template", maintain_order=True):
                code = own["table_code"][0][:10]
                _template(Sheet(book, template, f"{code}  {TITLES[template]}{mark}"), own)
        export(_flat(cells, manifest), "csv", flat)
        written += [excel, flat]
    return written


def _reasons(manifest: Manifest) -> list[str]:
    """Why the templates are not for filing."""
    outdated = "A later release has corrected the return. Run this date again."
    return manifest.solvency.not_for_filing if manifest.is_corrected else [outdated]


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
        remark=pl.lit(NOT_FOR_FILING if _reasons(manifest) else None, pl.String),
    )


def _about(
    manifest: Manifest, cells: pl.DataFrame, missing: list[tuple[Any, ...]], annual: bool
) -> list[tuple[str, str]]:
    undertaking, facts = manifest.configuration["undertaking"] or {}, manifest.solvency
    quarterly = (ALL, *quarterly_templates(facts.taxonomy))
    return [
        *((NOT_FOR_FILING, reason) for reason in _reasons(manifest)),
        ("Undertaking", undertaking.get("name") or "Not given"),
        ("LEI", undertaking.get("lei") or "Not given"),
        ("Book", manifest.configuration["name"] or "Pension annuities"),
        ("Reference date", long_date(manifest.valuation_date)),
        ("Currency", manifest.configuration["currency"]),
        ("Rules", f"Those of {facts.regime}"),
        ("EIOPA taxonomy", facts.taxonomy),
        ("Run", manifest.run_id),
        ("Scope", SCOPE),
        *(_period(manifest, cells) if annual else ()),
        *(
            ("The filer must add" + f" to {template}" * (template != ALL), what)
            for template, what in facts.to_add
            if annual or template in quarterly
        ),
        *(("Warning", text) for text in manifest.notices if text not in facts.not_for_filing),
        *((f"Missing: {measure_title(measure)}", reason) for measure, reason in missing),
    ]


def _cover(sheet: Sheet, rows: list[tuple[str, str]]) -> None:
    sheet.page.set_column(0, 0, 42)
    sheet.page.set_column(1, 1, 100)
    for number, row in enumerate(rows, start=2):
        sheet.page.write_row(number, 0, row, sheet.text)


def _period(manifest: Manifest, cells: pl.DataFrame) -> list[tuple[str, str]]:
    predecessor, absent = manifest.predecessor, f"Missing: {TEMPLATE}"
    if not has_change_template(manifest.solvency.taxonomy):
        return []
    if predecessor is None:
        return [(absent, manifest.why_no_predecessor)]
    again = f"Run the months since {long_date(predecessor.year_from)} again, in order."
    if TEMPLATE not in cells["template"]:
        return [(absent, f"An earlier run of the year has no templates. {again}")]
    uncorrected = f". It adds up runs from before the corrections to R0050 and R0060. {again}"
    since = f"The change since {long_date(predecessor.year_from)}"
    return [(TEMPLATE, since + uncorrected * predecessor.year_is_uncorrected)]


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
