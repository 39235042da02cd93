"""From a table's cells to typed columns that have passed their rules, through pandera."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.faults import FILE_FAULTS, InvalidRows
from annuitas.schemas.tabular.kind import Format, Kind, as_text
from annuitas.valuation.errors import InputError

Formats = Mapping[str, Format]


@dataclass(frozen=True, eq=False)
class Rule:
    """`holds` is false in the rows whose `column` is at fault; null passes."""

    column: str
    holds: pl.Expr
    reason: str


@dataclass(frozen=True, eq=False)
class Checked:
    """Every row that splits into columns, typed, and the first fault of every faulty cell.

    A fault's `place` is its row in `typed`; a line that does not split has none.
    """

    typed: pl.DataFrame
    faults: pl.DataFrame


def present(column: str) -> Rule:
    return Rule(column, pl.col(column).is_not_null(), "is empty; fill it in")


def validate(
    table: Table, kinds: Mapping[str, Kind], rules: Sequence[Rule], optional: Sequence[str] = ()
) -> pl.DataFrame:
    """The typed columns of a whole file, or `InvalidRows`."""
    columns.require_columns(table, kinds, optional)
    require_rows(len(table), table.source)
    formats = columns.decide(table, kinds, columns.survey(table, kinds))
    checked = check([(table, formats)], kinds, rules)
    if len(checked.faults):
        raise InvalidRows(table.source, checked.faults)
    return checked.typed


def require_rows(count: int, source: str) -> None:
    if not count:
        raise InputError(f"{source} has a header and no rows.")


def check(
    parts: Sequence[tuple[Table, Formats]], kinds: Mapping[str, Kind], rules: Sequence[Rule]
) -> Checked:
    """Each part is parsed in its own file's formats, and the rules hold over all together."""
    parsed = [columns.parse(table, kinds, formats) for table, formats in parts]
    typed = pl.concat(pl.DataFrame([values for values, _ in part.values()]) for part in parsed)
    typed, faults, first = typed.rechunk(), [pl.DataFrame(schema=FILE_FAULTS)], 0
    broken = _broken_rules(typed, rules)
    for (table, formats), part in zip(parts, parsed, strict=True):
        failures = [(name, places, formats[name].reason) for name, (_, places) in part.items()]
        for name, places, reason in broken:
            within = places.is_between(first, first + len(table.rows), "left")
            failures.append((name, places.filter(within) - first, reason))
        ids = part["policy_id"][0] if "policy_id" in kinds else None
        found = [
            pl.select(
                row=table.rows.gather(places),
                policy_id=None if ids is None else ids.gather(places),
                column=pl.lit(name),
                value=as_text(columns.cells_of(table, name).gather(places)),
                reason=pl.lit(reason),
                place=places + first,
            )
            for name, places, reason in failures
            if len(places)
        ]
        own = pl.concat([faults[0], table.broken, *found], how="diagonal_relaxed")
        own = own.unique(["row", "column"], keep="first", maintain_order=True)
        faults.append(
            own.with_columns(file=pl.lit(table.source))
            .sort("row", maintain_order=True)
            .cast(FILE_FAULTS)
        )
        first += len(table.rows)
    return Checked(typed, pl.concat(faults))


def _broken_rules(typed: pl.DataFrame, rules: Sequence[Rule]) -> list[tuple[str, pl.Series, str]]:
    """Each rule is a check on its column. One query works them all out, sharing their terms."""
    holds = (
        typed.lazy()
        .select(
            (pl.repeat(True, pl.len()) & rule.holds.fill_null(True)).alias(str(number))
            for number, rule in enumerate(rules)
        )
        .collect(engine="in-memory")
    )

    def check(number: int) -> pa.Check:
        verdict = holds.lazy().select(str(number))
        return pa.Check(lambda _: verdict, error=str(number), ignore_na=False)

    schema = pa.DataFrameSchema(
        {
            name: pa.Column(
                dtype,
                [check(number) for number, rule in enumerate(rules) if rule.column == name],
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
