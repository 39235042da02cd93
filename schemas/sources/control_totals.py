"""The file of the source system's control totals."""

from pathlib import Path

import polars as pl

from annuitas.schemas.models.policies import ControlTotalsModel
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError

TOTALS = ("rows", "payment", "premium")


def read_control_totals(path: Path, reader: Reader) -> pl.DataFrame:
    """Every column must be known, since one that is ignored would be a control that cannot fail."""
    table, known = read_table(path, reader), ControlTotalsModel.names()
    for heading in (heading for heading in table.columns if fold(heading) not in known):
        raise InputError(
            f"{table.source} has the column {heading!r}, which is none of: {listing(known)}. "
            "Remove it, or name it in [reading.controls.columns]."
        )
    rows = validate(table, ControlTotalsModel)
    if rows.select(TOTALS).null_count().sum_horizontal().item() == len(TOTALS) * len(rows):
        raise InputError(f"{table.source} has no total. Give any of: {listing(TOTALS)}.")
    return rows
