"""A portfolio's files, from their cells to valid policies and rejected rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate

import polars as pl

from annuitas.schemas.models.policies import PolicyModel
from annuitas.schemas.models.policy_terms import policy_columns, policy_model_at
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.totals_row import (
    AMOUNTS,
    check_total,
    control_sums,
    without_totals_row,
)
from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.faults import REJECTS, InvalidRows
from annuitas.schemas.tabular.kind import as_text
from annuitas.schemas.tabular.reading import fold
from annuitas.schemas.tabular.validation import Formats, check, require_rows
from annuitas.valuation.basis import Basis
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.policy_state import STATUS
from annuitas.valuation.terms import Terms

STORE_COLUMNS = ("run_id", "valuation_date", "source_row")


@dataclass(frozen=True, eq=False)
class Policies:
    """`frame` has the valid rows: the typed columns, their `source_row`, and others as text.

    `rejects` has a row for each fault of the others. `sums` are for files with a totals row.
    """

    frame: pl.DataFrame
    rejects: pl.DataFrame
    sums: Sequence[pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Extract:
    """The files' tables, each with the formats that its columns were found to have."""

    parts: Sequence[tuple[Table, Formats]]

    @classmethod
    def of(cls, tables: Sequence[Table], terms: Terms) -> "Extract":
        kinds = columns.kinds_of(policy_columns(terms), terms.products)
        for table in tables:
            columns.require_columns(table, policy_columns(terms))
        extract = cls([(t, columns.decide(t, kinds, columns.survey(t, kinds))) for t in tables])
        require_rows(extract.rows, extract.source)
        return extract

    @property
    def rows(self) -> int:
        return sum(len(table) for table, _ in self.parts)

    @property
    def several(self) -> bool:
        return len(self.parts) > 1

    @property
    def source(self) -> str:
        return (
            f"The portfolio of {len(self.parts)} files" if self.several else self.parts[0][0].source
        )

    @property
    def ambiguous(self) -> bool:
        return any(format.ambiguous for _, formats in self.parts for format in formats.values())

    def invalid(self, rejects: pl.DataFrame) -> InvalidRows:
        return InvalidRows(self.source, rejects, self.several)

    def checked(
        self,
        day: date,
        terms: Terms,
        bases: Collection[Basis],
        keep_cells: bool = False,
    ) -> Policies:
        model = policy_model_at(day, terms, bases)
        found = check(self.parts, columns.kinds_of(model, terms.products), model)
        rows = pl.concat([table.rows for table, _ in self.parts])
        frame = found.typed.with_columns(STATUS, source_row=rows).hstack(self._others())
        ends = accumulate(len(table.rows) for table, _ in self.parts)
        sums = [
            control_sums(found.typed[end - len(table.rows) : end], table.source)
            for (table, _), end in zip(self.parts, ends, strict=True)
            if table.total
        ]
        if found.faults.is_empty():
            return Policies(frame, pl.DataFrame(schema=REJECTS), sums)
        places = found.faults["place"]
        payment = found.typed["payment"].gather(places)
        rejects = found.faults.with_columns(
            payment=pl.when(payment.abs() <= LARGEST_AMOUNT).then(payment),
            cells=pl.coalesce(self._as_json(places), "value")
            if keep_cells
            else pl.lit(None, pl.String),
        )
        valid = pl.repeat(True, len(frame), eager=True).scatter(places.drop_nulls().unique(), False)
        return Policies(frame.filter(valid), rejects.select(REJECTS.names()), sums)

    def check_totals(self, sums: Sequence[pl.DataFrame], rejected: bool) -> list[str]:
        """A notice of each totals row, from the `sums` of all the batches."""
        notices, kinds = (
            [],
            {n: k for n, k in columns.kinds_of(PolicyModel).items() if n in AMOUNTS},
        )
        for table, formats in self.parts:
            if table.total:
                stated = pl.DataFrame(
                    [values for values, _ in columns.parse(table.total, kinds, formats).values()]
                )
                notices.append(
                    check_total(
                        table.total, stated, pl.concat(sums).filter(source=table.source), rejected
                    )
                )
        return notices

    def notices(self, currency: str | None) -> list[str]:
        found = []
        for table, formats in self.parts:
            absent = [name for name in self._own if table.heading(name) is None]
            for heading in (h for h in table.columns if fold(h) not in self._own):
                if (name := self._stored_name(heading)) != heading and fold(name) != fold(heading):
                    found.append(f"The policy file's column '{heading}' is stored as '{name}'.")
                elif fold(heading) in map(fold, table.reader.stated.unused):
                    continue
                elif meant := next((n for n in absent if columns.heading_for(n, [heading])), None):
                    found.append(
                        f"The policy file's column '{heading}' is kept but not used. "
                        f"If it is meant to be '{meant}', rename it; if not, list it under unused "
                        "in [reading.portfolio]."
                    )
            found += [
                f"The policy file's {name} is in {format.currency}, yet the currency is "
                f"{currency}. Nothing is converted."
                for name, format in formats.items()
                if currency and format.currency not in (None, currency.upper())
            ]
        found += [
            f"reading.portfolio.unused lists '{heading}', which is none of the policy file's "
            "other columns."
            for heading in self.parts[0][0].reader.stated.unused
            if fold(heading) not in set(self._headings).difference(self._own)
        ]
        return list(dict.fromkeys(found))

    @property
    def _own(self) -> list[str]:
        """The columns that the valuation reads."""
        return list(self.parts[0][1])

    @cached_property
    def _headings(self) -> dict[str, str]:
        return {fold(h): h for table, _ in reversed(self.parts) for h in table.columns}

    def _stored_name(self, heading: str) -> str:
        """As the first file that has it spells it, and clear of the store's own columns."""
        own = name = self._headings[fold(heading)]
        reserved = (*STORE_COLUMNS, *["source_file"] * self.several)
        while fold(name) in reserved or (name != own and name in self._headings):
            name = f"source_{fold(name)}"
        return name

    def _others(self) -> list[pl.Series]:
        """The columns that no valuation uses, and each row's file where there are several."""
        tables = [table for table, _ in self.parts]
        headings = {
            fold(h): h for table in tables for h in table.columns if fold(h) not in self._own
        }
        files = pl.concat(pl.repeat(t.source, len(t.rows), eager=True) for t in tables)
        return [files.alias("source_file")] * self.several + [
            pl.concat(as_text(columns.cells_of(t, key)) for t in tables).alias(
                self._stored_name(heading)
            )
            for key, heading in headings.items()
        ]

    def _as_json(self, places: pl.Series) -> pl.Series:
        """Whole rows as they were written, so that a rejected one loses nothing."""
        wanted, first, texts = places.drop_nulls().unique().sort(), 0, []
        for table, _ in self.parts:
            own = table.take(
                wanted.filter(wanted.is_between(first, first + len(table.rows), "left")) - first
            )
            cells = pl.DataFrame(
                [as_text(values).alias(name) for name, values in own.columns.items()]
            )
            texts.append(cells.to_struct().struct.json_encode())
            first += len(table.rows)
        return places.replace_strict(wanted, pl.concat(texts), default=None, return_dtype=pl.String)


def valid_policies(
    table: Table, derivation: Derivation, bases: Collection[Basis]
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """One table's policies and any warnings. Any fault raises `InvalidRows`."""
    extract = Extract.of(
        list(map(derivation.applied_to, without_totals_row([table]))), derivation.terms
    )
    policies = extract.checked(derivation.day, derivation.terms, bases)
    if len(policies.rejects):
        raise extract.invalid(policies.rejects)
    return policies.frame, (*extract.check_totals(policies.sums, False), *extract.notices(None))
