"""A run's templates, put together and checked."""

from dataclasses import dataclass

import polars as pl

from annuitas.schemas.qrt.capital import capital_cells
from annuitas.schemas.qrt.cells import as_frame, taxonomy_at
from annuitas.schemas.qrt.checks import Expected, check_templates
from annuitas.schemas.qrt.provisions import provision_cells
from annuitas.schemas.qrt.quarterly import quarterly_cells
from annuitas.valuation.solvency.assessment import Assessment


@dataclass(frozen=True, eq=False)
class Templates:
    """With any `failures` among its `checks`, it has no cells."""

    annual: pl.DataFrame
    quarterly: pl.DataFrame
    checks: int
    failures: list[str]


def templates(assessment: Assessment, change: pl.DataFrame | None) -> Templates:
    """`change` has the cells of S.29.03."""
    day = assessment.book.valuation_date
    taxonomy = taxonomy_at(day)
    own = [*provision_cells(assessment, taxonomy), *capital_cells(assessment)]
    cells = pl.concat([as_frame(own, taxonomy), *([] if change is None else [change])])
    checks, failures = check_templates(cells, Expected.of(assessment))
    cells = cells.clear() if failures else cells
    return Templates(cells, quarterly_cells(cells, day), checks, failures)
