"""A policy file's derived columns, and each row's segment."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from operator import and_

import polars as pl

from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.policies.column_types import type_of
from annuitas.schemas.policies.expressions import columns_read, evaluate
from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table, joined
from annuitas.schemas.tabular.dates import Date
from annuitas.schemas.tabular.kind import TEXT, Format, Kind, as_text
from annuitas.schemas.tabular.numbers import Number
from annuitas.schemas.tabular.reading import WARNING, fold, known_columns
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
            known = [*known_columns("portfolio"), *wanted, *map(fold, table.reader.stated.unused)]
            if name not in known:
                hint = did_you_mean(name, known_columns("portfolio"))
                idle = f"The derived column {name} is kept but not used.{hint}"
                table.reader.warn(table.source, f"derived {name}", idle)
        table = replace(table, reader=replace(table.reader, detected={}))
        own = columns.decide(table, kinds, found)
        formats = {name: (kinds[name], own[name]) for name in wanted.intersection(kinds)}
        return formats | {fold(h): type_of(table, fold(h), found) for h in table.columns}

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
            try:
                values, failed = evaluate(
                    text, pl.DataFrame({n: seen[k] for n, k in names.items()}), where
                )
            except InputError as error:
                odd = (formats[k][1].reason for k in names.values() if kinds.get(k) is TEXT)
                raise InputError(" ".join([str(error), *filter(None, odd)])) from None
            for key in names.values() if table.numeric else ():
                failed |= (
                    as_text(columns.cells_of(table, key)).is_in(list(UNUSABLE)).fill_null(False)
                )
            return values, failed

        new = {name: on_rows(text, _of_column(name)) for name, text in self.derived.items()}
        for name, text in self.derived.items():
            if len(re.findall(r"(?i)\bcase\b", text)) > len(re.findall(r"(?i)\belse\b", text)):
                given = (seen[fold(column)].is_not_null() for column in columns_read(text))
                missed = reduce(and_, given, new[name][0].is_null() & ~new[name][1])
                _warn(
                    table,
                    missed,
                    _of_column(name),
                    "meets none of its cases, so it is empty. Add an ELSE, even ELSE NULL",
                )
        seen |= {name: values for name, (values, _) in new.items()}
        if self.segments:
            tests = {name: on_rows(text, _of_segment(name)) for name, text in self.segments.items()}
            new[SEGMENT] = _first_true(tests)
            placed = pl.repeat(False, len(table.rows), eager=True)
            for name, (holds, failed) in tests.items():
                if re.search(r"(?i)[<>]|!=|\b(not|between)\b", self.segments[name]):
                    unknown = holds.is_null() & ~failed & ~placed
                    _warn(
                        table,
                        unknown,
                        _of_segment(name),
                        "reads an empty cell, and so does not hold. Say with coalesce what that "
                        "means",
                    )
                placed |= holds.cast(pl.Boolean).fill_null(False)
        return _replacing(table, new)


def _warn(table: Table, rows: pl.Series, where: str, what: str) -> None:
    """Of the first such row that has not ended."""
    status = columns.text_of(table, "status").str.to_lowercase()
    known = f"{WARNING}{where}" in table.reader.detected.get(table.source, {})
    for row in () if known else table.rows.filter(rows & status.ne_missing("ended")).head(1):
        table.reader.warn(table.source, where, f"{where}, first in row {row}, {what}.")


def _of_column(name: str) -> str:
    return f"reading.portfolio.derive.{name}"


def _of_segment(name: str) -> str:
    return f"The where of the segment {name!r}"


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
