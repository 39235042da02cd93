"""The policy file's columns that must not reach the store, such as names."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.reading import fold
from annuitas.schemas.wording import did_you_mean
from annuitas.valuation.errors import InputError
from annuitas.valuation.terms import Terms


class LeftOut:
    """Takes those columns from each table, and remembers the headings that it has seen."""

    def __init__(self, headings: Sequence[str], terms: Terms) -> None:
        self._headings = {fold(heading): heading for heading in headings}
        self._seen: dict[str, str] = {}
        for key in (key for key in terms.by_policy if key in self._headings):
            raise InputError(f"reading.portfolio.leave_out lists '{key}', which is a policy term.")

    def __call__(self, table: Table) -> Table:
        """A line that does not split into columns could hold them anywhere, so its text goes."""
        if not self._headings:
            return table
        self._seen |= {fold(heading): heading for heading in table.columns}
        columns, numeric, failed = (
            {
                heading: cells
                for heading, cells in each.items()
                if fold(heading) not in self._headings
            }
            for each in (table.columns, table.numeric, table.failed)
        )
        broken = table.broken.with_columns(value=pl.lit(None, pl.String))
        return replace(table, columns=columns, numeric=numeric, failed=failed, broken=broken)

    def require_found(self) -> None:
        """A misspelt heading would let its column into the store."""
        for heading in (h for key, h in self._headings.items() if key not in self._seen):
            raise InputError(
                f"reading.portfolio.leave_out lists '{heading}', which is none of the policy "
                f"file's other columns.{did_you_mean(heading, self._seen.values())} Correct it."
            )
