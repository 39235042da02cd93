"""A template's cell, under the codes of EIOPA's taxonomy.

A cell that cannot be filled is left out, never written as 0.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from annuitas.valuation.solvency import standard_formula

TAXONOMIES = {2026: "2.8.2", 2027: "2.10.0"}
SCHEMA = pl.Schema(
    dict.fromkeys(("taxonomy", "template", "table_code", "row", "column", "product"), pl.String())
    | {"value": pl.Decimal(20, 4), "text": pl.String()}
)


class Cell(NamedTuple):
    """A row of S.14.01 has no code, and is keyed by its `product`."""

    table: str
    row: str
    column: str
    content: Decimal | int | str
    product: str | None = None


def taxonomy_at(day: date) -> str:
    return TAXONOMIES[standard_formula.regime_at(day)]


def as_frame(cells: Iterable[Cell], taxonomy: str) -> pl.DataFrame:
    rows = [
        (taxonomy, table[:7], table, row, column, product)
        + ((None, content) if isinstance(content, str) else (Decimal(content), None))
        for table, row, column, content, product in cells
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row").sort("template", maintain_order=True)


def row_cells(table: str, row: str, **columns: Decimal | int | str | None) -> Iterator[Cell]:
    return (Cell(table, row, column, v) for column, v in columns.items() if v is not None)
