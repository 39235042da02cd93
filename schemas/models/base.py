"""What every model shares."""

from functools import cache
from typing import Any, TypeVar

import pandera.polars as pa
import polars as pl

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

AS_AGE, AS_END_DATE = {"written_as": "age"}, {"written_as": "end date"}
"""A column's metadata: in a file it may have words, as in 100+, or the end of time for none."""
AS_MONTH = {"written_as": "month"}
"""Likewise, a date may lack its day."""
AS_AMOUNT, AS_RATE, AS_PRODUCT = ({"written_as": form} for form in ("amount", "rate", "product"))
"""Likewise, it may have a currency or percent sign, or any letter case."""


class TableModel(pa.DataFrameModel):
    """A column that may be left out is annotated `| None`. One that may be empty is `nullable`."""

    @classmethod
    def names(cls) -> list[str]:
        return list(cls.to_schema().columns)

    @classmethod
    def optional(cls) -> list[str]:
        return [name for name, column in cls.to_schema().columns.items() if not column.required]

    @classmethod
    def read_where(cls) -> dict[str, pl.Expr]:
        """The columns in which only some rows' cells count, and those rows."""
        return {}

    @classmethod
    def completed(cls, frame: Frame) -> Frame:
        """The frame with an empty column for each that it lacks."""
        held, dtypes = frame.collect_schema(), cls.to_schema().dtypes
        absent = (name for name in dtypes if name not in held)
        return frame.with_columns(pl.lit(None, dtypes[name].type).alias(name) for name in absent)

    @classmethod
    def passes(cls, frame: pl.DataFrame) -> bool:
        """Whether all its checks surely hold for a typed frame.

        Pandera takes them one by one, which for a table with no fault is many times slower.
        """
        rules, columns = _conditions(cls), frame.schema
        if rules is None:
            return False
        filled = [
            pl.col(name).is_not_null()
            for name, column in cls.to_schema().columns.items()
            if name in columns and not column.nullable
        ]
        each = (holds.all().alias(str(number)) for number, holds in enumerate([*rules, *filled]))
        return all(column.item() for column in cls.completed(frame).select(each))


@cache
def _conditions(model: type[TableModel]) -> list[pl.Expr] | None:
    """One for each of its checks, or None if some check has none."""
    checks = [
        (n, each) for n, column in model.to_schema().columns.items() for each in column.checks
    ]
    codes = [
        pl.col(n).is_in(list(c.statistics["allowed_values"])) for n, c in checks if c.name == "isin"
    ]
    members: list[Any] = [getattr(model, name, None) for name in dir(model)]
    rules = [each.holds for each in members if hasattr(each, "holds")]
    return [*codes, *rules] if len(codes) + len(rules) == len(checks) else None


def rule(column: str, holds: pl.Expr, reason: str) -> Any:
    """A pandera check on a column, which may read the others. `holds` is false for a fault."""

    def check(model: type[TableModel], data: pa.PolarsData) -> pl.LazyFrame:
        return model.completed(data.lazyframe).with_columns(holds=holds).select("holds")

    vars(check)["holds"] = holds
    return pa.check(column, error=reason)(check)
