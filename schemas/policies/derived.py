"""A policy file's derived columns, and each row's segment."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.policies.expressions import columns_read, evaluate
from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table, joined
from annuitas.schemas.tabular.dates import Date
from annuitas.schemas.tabular.kind import TEXT, Format, Kind, as_text, trimmed
from annuitas.schemas.tabular.numbers import Number
from annuitas.schemas.tabular.reading import fold
from annuitas.schemas.tabular.workbook import UNUSABLE
from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.errors import InputError
from annuitas.valuation.terms import SEGMENT, Terms

DAY = "valuation_date"
Formats = dict[str, tuple[Kind, Format]]


@dataclass(frozen=True)
class Derivation:
    """The expressions of [reading.portfolio.derive] by column, and each segment's condition."""

    day: date
    terms: Terms
    derived: Mapping[str, str]
    segments: Mapping[str, str]

    @classmethod
    def of(cls, assumptions: Assumptions) -> "Derivation":
        derived = {fold(name): text for name, text in assumptions.reading.get("derive", {}).items()}
        return cls(assumptions.day, assumptions.terms, derived, assumptions.segments)

    @property
    def expressions(self) -> dict[str, str]:
        """By the words that a message names them with."""
        derived = {_of_column(name): text for name, text in self.derived.items()}
        return derived | {_of_segment(name): text for name, text in self.segments.items()}

    @property
    def columns_read(self) -> set[str]:
        texts = self.expressions.items()
        return {fold(name) for where, text in texts for name in columns_read(text, where)} - {DAY}

    def applied(
        self, parts: Iterable[Table], again: Callable[[], Iterable[Table]]
    ) -> Iterable[Table]:
        """A file's parts with those columns. It is read `again`, since all cells decide a type."""
        if not self.expressions:
            return parts
        formats = self._formats(parts)
        return (self._with_columns(part, formats) for part in again())

    def applied_to(self, whole: Table) -> Table:
        (table,) = self.applied([whole], lambda: [whole])
        return table

    def _formats(self, parts: Iterable[Table]) -> Formats:
        """Of the file's columns that are read. One that is replaced does not count as ours."""
        kinds = columns.kinds_of(policy_columns(self.terms), self.terms.products)
        kinds = {n: kind for n, kind in kinds.items() if n not in self.derived or kind is TEXT}
        wanted, found, others = self.columns_read, {name: Counter[str]() for name in kinds}, []
        surveyed = {n: k for n, k in kinds.items() if n in wanted or isinstance(k, Number | Date)}
        for part in parts:
            self._require_columns(part, kinds)
            for name, evidence in columns.survey(part, surveyed).items():
                found[name].update(evidence)
            kept = {h: cells for h, cells in part.columns.items() if fold(h) in wanted - set(kinds)}
            others.append(replace(part, columns=kept))
        table = joined(others)
        for name, text in self.derived.items():
            table.reader.note(table.source, f"Derived {name}", text)
        table = replace(table, reader=replace(table.reader, detected={}))
        own = columns.decide(table, kinds, found)
        formats = {name: (kinds[name], own[name]) for name in wanted.intersection(kinds)}
        return formats | {fold(h): _type_of(table, fold(h), found) for h in table.columns}

    def _require_columns(self, table: Table, ours: Iterable[str]) -> None:
        for where, text in self.expressions.items():
            known = [*table.columns, DAY, *ours]
            known += self.derived if where in map(_of_segment, self.segments) else ()
            for name in (n for n in columns_read(text, where) if fold(n) not in map(fold, known)):
                raise InputError(
                    f"{where} names {name!r}, which is no column of {table.source}."
                    f"{did_you_mean(name, table.columns)} It has: {listing(table.columns, 20)}. "
                    "Text needs single quotes."
                )

    def _with_columns(self, table: Table, formats: Formats) -> Table:
        kinds = {name: kind for name, (kind, _) in formats.items()}
        parsed = columns.parse(table, kinds, {name: form for name, (_, form) in formats.items()})
        seen = {name: values for name, (values, _) in parsed.items()}
        seen[DAY] = pl.repeat(self.day, len(table.rows), eager=True)
        if "status" in seen:
            seen["status"] = seen["status"].fill_null("in_force")

        def on_rows(text: str, where: str) -> tuple[pl.Series, pl.Series]:
            names = {name.casefold(): fold(name) for name in (DAY, *columns_read(text, where))}
            values, failed = evaluate(
                text, pl.DataFrame({n: seen[k] for n, k in names.items()}), where
            )
            for key in names.values() if table.numeric else ():
                failed |= (
                    as_text(columns.cells_of(table, key)).is_in(list(UNUSABLE)).fill_null(False)
                )
            return values, failed

        new = {name: on_rows(text, _of_column(name)) for name, text in self.derived.items()}
        seen |= {name: values for name, (values, _) in new.items()}
        if self.segments:
            tests = {name: on_rows(text, _of_segment(name)) for name, text in self.segments.items()}
            new[SEGMENT] = _first_true(tests)
        return _replacing(table, new)


def _of_column(name: str) -> str:
    return f"reading.portfolio.derive.{name}"


def _of_segment(name: str) -> str:
    return f"The where of the segment {name!r}"


def _type_of(table: Table, name: str, beside: columns.Survey) -> tuple[Kind, Format]:
    """A number or a date if all its cells are, and else text."""
    cells = columns.cells_of(table, name)
    if cells.dtype == pl.Boolean:
        return TEXT, Format(lambda cells: cells)
    text = as_text(cells).drop_nulls().unique().str.strip_chars()
    if (text == "").all():
        return TEXT, Format(lambda cells: pl.repeat(None, len(cells), dtype=pl.Null, eager=True))
    for kind in (Number(currency=True, percent=True), Date(open_ended=True)):
        if not text.str.contains(r"\d|^$").all():
            break
        kinds = {name: kind}
        (form,) = columns.decide(table, kinds, beside | columns.survey(table, kinds)).values()
        ((values, unread),) = columns.parse(table, kinds, {name: form}).values()
        if unread.is_empty() and values.dtype.is_float():
            whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
            return kind, replace(form, parse=_as_whole(form)) if whole else form
        if unread.is_empty():
            return kind, form
        if form.ambiguous:
            raise InputError(
                f"{table.source}, row {table.rows[unread[0]]}, column {name}: the value "
                f"{form.reason}."
            )
    return TEXT, Format(trimmed)


def _as_whole(form: Format) -> Callable[[pl.Series], pl.Series]:
    return lambda cells: form.parse(cells).cast(pl.Int64)


def _first_true(tests: Mapping[str, tuple[pl.Series, pl.Series]]) -> tuple[pl.Series, pl.Series]:
    """Each row's first segment whose condition holds, and whether one before that gave an error."""
    segment, failed = pl.lit(None, pl.String), pl.lit(False)
    for name, (holds, own_failed) in reversed([*tests.items()]):
        if holds.dtype != pl.Boolean and holds.count():
            raise InputError(f"{_of_segment(name)} must be true or false, as payment > 2000 is.")
        true = pl.lit(holds.cast(pl.Boolean).fill_null(False))
        segment = pl.when(true).then(pl.lit(name)).otherwise(segment)
        failed = pl.lit(own_failed) | (~true & failed)
    return pl.select(segment).to_series(), pl.select(failed).to_series()


def _replacing(table: Table, new: Mapping[str, tuple[pl.Series, pl.Series]]) -> Table:
    """A file's own column of the same name is kept, as source_NAME."""
    names = {}
    for heading in table.columns:
        name = heading
        while fold(name) in new or (name != heading and table.heading(name)):
            name = f"source_{fold(name)}"
        names[heading] = name
    total = table.total and replace(
        table.total, columns={h: c for h, c in table.total.columns.items() if fold(h) not in new}
    )
    return replace(
        table,
        columns={names[h]: cells for h, cells in table.columns.items()}
        | {name: values for name, (values, _) in new.items()},
        numeric={names[h]: flags for h, flags in table.numeric.items()},
        failed={name: failed for name, (_, failed) in new.items()},
        total=total,
    )
