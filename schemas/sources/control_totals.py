"""The file of the source system's control totals."""

from pathlib import Path

import polars as pl

from annuitas.schemas.models.policies import ControlTotalsModel
from annuitas.schemas.sources.known_columns import read_known_columns
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError

TOTALS = ("rows", "payment", "premium")


def read_control_totals(path: Path, reader: Reader) -> pl.DataFrame:
    table = read_known_columns(path, reader, ControlTotalsModel)
    rows = validate(table, ControlTotalsModel)
    if rows.select(TOTALS).null_count().sum_horizontal().item() == len(TOTALS) * len(rows):
        raise InputError(f"{table.source} has no total. Give any of: {listing(TOTALS)}.")
    return rows
