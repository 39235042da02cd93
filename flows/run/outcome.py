"""A stored run, as Python hands it to its user."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from annuitas.schemas.store.run import StoredRun, view_of
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError


@dataclass(frozen=True)
class Run:
    """`reports` are the files of its reports, and `notices` its warnings."""

    stored: StoredRun
    reports: tuple[Path, ...]
    notices: tuple[str, ...]

    @property
    def id(self) -> str:
        return self.stored.id

    @property
    def valuation_date(self) -> date:
        return self.stored.valuation_date

    @property
    def totals(self) -> dict[str, Decimal]:
        return self.stored.totals()

    @property
    def held_for(self) -> tuple[str, ...]:
        """The controls that it broke, whether or not it has been signed off since."""
        return tuple(self.stored.manifest().held_for)

    def read(self, view: str) -> pl.DataFrame:
        """This run's rows of a view, without `run_id` and `valuation_date`."""
        views = sorted(set(map(view_of, self.stored.folder.glob("*.parquet"))))
        if view not in views:
            raise InputError(f"The run {self.id} has no view {view!r}. It has: {listing(views)}.")
        return self.stored.read(view)
