"""The quarterly templates, which repeat some of the annual cells under codes of their own."""

from datetime import date

import polars as pl

from annuitas.schemas.qrt.cells import taxonomy_at

QUARTERLY_TABLES = {"S.02.01.01.01": "S.02.01.02.01", "S.12.01.01.01": "S.12.01.02.01"}
PROVISION_ROWS = ("R0030", "R0090", "R0100", "R0200")


def quarterly_templates(taxonomy: str) -> list[str]:
    """Taxonomy 2.10.0 has S.28.01 only once a year."""
    return ["S.02.01", "S.12.01", *["S.28.01"] * (taxonomy == "2.8.2")]


def quarterly_cells(annual: pl.DataFrame, day: date) -> pl.DataFrame:
    """No cells unless `day` ends a quarter."""
    template = pl.col("template")
    cells = annual.filter(
        template.is_in(quarterly_templates(taxonomy_at(day)) if day.month % 3 == 0 else []),
        (template != "S.12.01") | pl.col("row").is_in(PROVISION_ROWS),
    )
    return cells.with_columns(pl.col("table_code").replace(QUARTERLY_TABLES))
