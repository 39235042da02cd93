"""Faults in the rows of a table."""

from decimal import Decimal

import polars as pl

from annuitas.schemas.wording import counted
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import cents, money

FAULTS = pl.Schema(
    {"row": pl.Int64()} | dict.fromkeys(("policy_id", "column", "value", "reason"), pl.String())
)
FILE_FAULTS = pl.Schema({**FAULTS, "file": pl.String(), "place": pl.Int64()})
REJECTS = pl.Schema({**FAULTS, "file": pl.String(), "payment": pl.Float64(), "cells": pl.String()})
LISTED, OF_A_KIND = 200, 10


class InvalidRows(InputError):
    """`faults` has a row for each fault: `row`, `policy_id`, `column`, `value` and `reason`.

    If the source is `several` files, it also has `file`.
    """

    def __init__(self, source: str, faults: pl.DataFrame, several: bool = False) -> None:
        super().__init__(source, faults, several)
        self.source = source
        self.faults = faults.select(*FAULTS, *["file"] * several)

    @property
    def headline(self) -> str:
        """The count alone, without personal data."""
        rows = self.faults.select(pl.col("^(row|file)$")).n_unique()
        return f"{self.source} has {counted(len(self.faults), 'fault')} in {counted(rows, 'row')}."

    def __str__(self) -> str:
        kind = ["column", "reason"]
        shown = self.faults.filter(pl.int_range(pl.len()).over(kind) < OF_A_KIND).head(LISTED)
        lines = [self.headline, *(f"  {fault_line(**fault)}" for fault in shown.to_dicts())]
        if len(shown) < len(self.faults):
            lines.append(f"Those are {len(shown)} of them. All, by kind:")
            kinds = self.faults.group_by(kind, maintain_order=True).agg(pl.len(), pl.first("row"))
            lines += [
                f"  {count:,} × {column or 'row'}, first in row {row}: {reason}"
                for column, reason, count, row in kinds.head(LISTED).rows()
            ]
        return "\n".join(lines)


def faults_in(rows: pl.DataFrame, column: str | None, value: str, reason: str) -> pl.DataFrame:
    """The same fault in each of some numbered `rows`, whose column `value` has the cell."""
    cell = {"column": pl.lit(column), "value": pl.col(value)}
    return rows.select("row", policy_id=None, **cell, reason=pl.lit(reason)).cast(FAULTS)


def rejected_rows(rejects: pl.DataFrame) -> pl.DataFrame:
    """One line for each row, however many faults it has."""
    return rejects.unique(["file", "row"], maintain_order=True) if len(rejects) else rejects


def rejected_payments(rows: pl.DataFrame) -> tuple[Decimal, int]:
    """The sum of those that can be read, and how many cannot."""
    return rows.select(money(cents(pl.col("payment"))).sum()).item(), rows["payment"].null_count()


def fault_line(
    row: int,
    policy_id: str | None,
    column: str | None,
    value: str | None,
    reason: str | None,
    file: str | None = None,
) -> str:
    place = [*([file] if file else []), f"row {row}"]
    if policy_id is not None:
        place.append(f"policy {policy_id[:60]!r}")
    if column is not None:
        place.append(f"column {column}")
    place.append("no value" if value is None else f"value {value[:100]!r}")
    return ", ".join(place) + (f": {reason}" if reason else "")
