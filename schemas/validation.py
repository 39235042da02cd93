"""From a table's cells to typed columns that have passed their rules, through pandera."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from schemas.faults import FAULTS, InvalidRows
from schemas.readers.table import Table
from schemas.wording import listing, nearest
from valuation.errors import InputError


@dataclass(frozen=True)
class Kind:
    """How a column is read. `parse` gives null for what it cannot read."""

    parse: Callable[[pl.Series], pl.Series]
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Rule:
    """`holds` is false in the rows whose `column` is at fault; null passes."""

    column: str
    holds: pl.Expr
    reason: str


def as_text(values: pl.Series) -> pl.Series:
    """Any column as text; whole numbers lose their '.0'."""
    if values.dtype.is_float():
        return values.cast(pl.String).str.strip_suffix(".0")
    if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(
            [None if value is None else str(value) for value in values.to_list()], dtype=pl.String
        )
    return values.cast(pl.String)


def _text(values: pl.Series) -> pl.Series:
    return as_text(values).str.strip_chars().replace("", None)


def _number(values: pl.Series) -> pl.Series:
    numbers = values if values.dtype == pl.Float64 else _text(values).cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def _whole(values: pl.Series) -> pl.Series:
    numbers = _number(values)
    return numbers.set((numbers % 1 != 0).fill_null(False), None).cast(pl.Int32, strict=False)


def _date(values: pl.Series) -> pl.Series:
    if values.dtype == pl.Date:
        return values
    if isinstance(values.dtype, pl.Datetime):
        values = values.dt.replace_time_zone(None)
    day = _text(values).str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")
    dates = day.str.to_date("%Y-%m-%d", strict=False)
    return dates.set((dates.dt.year() < 1000).fill_null(False), None)


def code(*codes: str) -> Kind:
    """One of a few words, in any letter case."""
    spelling = {word.lower(): word for word in codes}
    return Kind(
        lambda values: (
            _text(values)
            .str.to_lowercase()
            .replace_strict(spelling, default=None, return_dtype=pl.String)
        ),
        f"must be {', '.join(codes)} or empty",
    )


TEXT = Kind(_text)
NUMBER = Kind(_number, "is not a number; write it as 1234.56, with no other signs")
WHOLE = Kind(_whole, "is not a whole number")
DATE = Kind(_date, "is not a date; write it as YYYY-MM-DD")


def present(column: str) -> Rule:
    return Rule(column, pl.col(column).is_not_null(), "is empty; fill it in")


def validate(
    table: Table,
    kinds: Mapping[str, Kind],
    rules: Sequence[Rule],
    optional: Sequence[str] = (),
) -> pl.DataFrame:
    """The typed columns, or `InvalidRows` with the first fault of every faulty cell."""
    cells = _cells(table, kinds, optional)
    typed = pl.DataFrame({name: kind.parse(cells[name]) for name, kind in kinds.items()})
    failures = [
        (name, _unreadable(cells[name], typed[name]), kind.reason) for name, kind in kinds.items()
    ] + _broken_rules(typed, rules)

    ids = typed["policy_id"] if "policy_id" in kinds else None
    faults = [
        pl.select(
            row=table.rows.gather(places),
            policy_id=None if ids is None else ids.gather(places),
            column=pl.lit(name),
            value=as_text(cells[name].gather(places)),
            reason=pl.lit(reason),
        ).cast(FAULTS)
        for name, places, reason in failures
        if len(places)
    ]
    if faults:
        first = pl.concat(faults).unique(["row", "column"], keep="first", maintain_order=True)
        raise InvalidRows(table.source, first.sort("row", maintain_order=True))
    return typed


def _cells(
    table: Table, kinds: Mapping[str, Kind], optional: Sequence[str]
) -> dict[str, pl.Series]:
    headings = {name: table.heading(name) for name in kinds}
    missing = [name for name in kinds if headings[name] is None and name not in optional]
    if missing:
        others = [heading for heading in table.columns if heading not in headings.values()]
        hints = [f" Rename '{h}' to '{name}'?" for name in missing if (h := nearest(name, others))]
        raise InputError(
            f"{table.source} has no column {listing(missing)}. Its first row must name the "
            f"columns, and names: {listing(table.columns, 20)}.{''.join(hints)}"
        )
    if not len(table.rows):
        raise InputError(f"{table.source} has a header and no rows.")
    empty = pl.repeat(None, len(table.rows), dtype=pl.String, eager=True)
    return {name: empty if h is None else table.columns[h] for name, h in headings.items()}


def _unreadable(cells: pl.Series, typed: pl.Series) -> pl.Series:
    places = (typed.is_null() & cells.is_not_null()).arg_true()
    return places.filter(_text(cells.gather(places)).is_not_null())


def _broken_rules(typed: pl.DataFrame, rules: Sequence[Rule]) -> list[tuple[str, pl.Series, str]]:
    def check(number: int, rule: Rule) -> pa.Check:
        holds = rule.holds.fill_null(True)
        return pa.Check(
            lambda data: data.lazyframe.select(holds), error=str(number), ignore_na=False
        )

    schema = pa.DataFrameSchema(
        {
            name: pa.Column(
                dtype,
                [check(number, rule) for number, rule in enumerate(rules) if rule.column == name],
                nullable=True,
            )
            for name, dtype in typed.schema.items()
        }
    )
    try:
        schema.validate(typed, lazy=True)
    except SchemaErrors as errors:
        cases: pl.DataFrame = errors.failure_cases
        return [
            (rule.column, cases.filter(check=str(number))["index"], rule.reason)
            for number, rule in enumerate(rules)
        ]
    return []
