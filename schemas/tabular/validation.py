"""From a table's cells to typed columns that have passed their pandera model."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from annuitas.schemas.models.base import TableModel
from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.faults import FILE_FAULTS, InvalidRows
from annuitas.schemas.tabular.kind import Format, Kind, as_text
from annuitas.schemas.tabular.workbook import UNUSABLE
from annuitas.valuation.errors import InputError

Formats = Mapping[str, Format]
UNDERIVED = "cannot be worked out by its expression; correct the row's cells that it reads"


@dataclass(frozen=True, eq=False)
class CheckedTable:
    """Every row that splits into columns, typed, and the first fault of every faulty cell.

    A fault's `place` is its row in `typed`; a line that does not split has none.
    """

    typed: pl.DataFrame
    faults: pl.DataFrame


def validate(
    table: Table,
    model: type[TableModel],
    *,
    needs: Sequence[str] = (),
    skips: Collection[str] = (),
    products: Collection[str] = (),
) -> pl.DataFrame:
    """The typed columns of a whole file, or `InvalidRows`.

    Of the model's optional columns, the file must have those in `needs`, and `skips` are not read.
    One that is absent is returned empty if it is nullable, and else left out.
    """
    columns.require_columns(table, model, needs)
    require_rows(len(table), table.source)
    nullable = [name for name, column in model.to_schema().columns.items() if column.nullable]
    kinds = {
        name: kind
        for name, kind in columns.kinds_of(model, products).items()
        if name in needs or (name not in skips and (table.heading(name) or name in nullable))
    }
    formats = columns.decide(table, kinds, columns.survey(table, kinds))
    checked = check([(table, formats)], kinds, model)
    if len(checked.faults):
        raise InvalidRows(table.source, checked.faults)
    return checked.typed


def require_rows(count: int, source: str) -> None:
    if not count:
        raise InputError(f"{source} has a header and no rows.")


def check(
    parts: Sequence[tuple[Table, Formats]], kinds: Mapping[str, Kind], model: type[TableModel]
) -> CheckedTable:
    """Each part is parsed in its own file's formats, and the rules hold over all together."""
    parsed = [columns.parse(table, kinds, formats) for table, formats in parts]
    typed = pl.concat(pl.DataFrame([values for values, _ in part.values()]) for part in parsed)
    typed, faults, first = typed.rechunk(), [pl.DataFrame(schema=FILE_FAULTS)], 0
    broken = _failed_checks(typed, model)
    counts = {
        n: typed.with_columns(where=where)["where"] for n, where in model.read_where().items()
    }
    for (table, formats), part in zip(parts, parsed, strict=True):
        failures = list(_unusable_cells(table, kinds))
        failures += [(name, flags.arg_true(), UNDERIVED) for name, flags in table.failed.items()]
        failures += [(name, places, formats[name].reason) for name, (_, places) in part.items()]
        failures = [
            (
                name,
                places.filter(counts[name].gather(places + first)) if name in counts else places,
                why,
            )
            for name, places, why in failures
        ]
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
    return CheckedTable(typed, pl.concat(faults))


def _unusable_cells(table: Table, names: Iterable[str]) -> Iterator[tuple[str, pl.Series, str]]:
    """A workbook's errors, uncalculated formulas and merged numbers, in any kind of column."""
    for name in names if table.numeric else ():
        for mark, reason in UNUSABLE.items():
            yield name, (as_text(columns.cells_of(table, name)) == mark).arg_true(), reason


def _failed_checks(
    typed: pl.DataFrame, model: type[TableModel]
) -> list[tuple[str, pl.Series, str]]:
    """For each check that pandera fails: its column, the rows' places, and the reason."""
    if model.passes(typed):
        return []
    try:
        # Pandera's environment variables could otherwise switch the checks off.
        with config_context(
            validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
        ):
            model.to_schema().validate(typed, lazy=True)
    except SchemaErrors as errors:
        return [_failure(error) for error in errors.schema_errors]
    return []


def _failure(error: SchemaError) -> tuple[str, pl.Series, str]:
    if error.check_output is None:  # the check itself has failed, and no row
        raise error
    reason = "is empty; fill it in" if error.check == "not_nullable" else error.check.error
    return error.schema.name, (~error.check_output.lazy().collect().to_series()).arg_true(), reason
