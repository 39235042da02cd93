"""Working with a store. A method imports what it needs, so that a query starts quickly."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from annuitas.flows.audit.verification import check_store
from annuitas.flows.library.arguments import DateLike, PathLike
from annuitas.flows.progress import describe, notice
from annuitas.flows.run.outcome import Run
from annuitas.reports.overview.page import write_overview
from annuitas.schemas.store.catalogue import refresh_catalogue
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.integrity import require_intact
from annuitas.schemas.store.pruning import prunable, prune
from annuitas.schemas.store.query import run_query
from annuitas.schemas.store.run import REPORT_HASHES, StoredRun
from annuitas.schemas.store.series import broken_links, periods, run_list
from annuitas.valuation.errors import InputError
from annuitas.valuation.grid import as_date

if TYPE_CHECKING:
    from annuitas.reports.workings.workbook import Explained

PRUNABLE = pl.Schema(
    {"valuation_date": pl.Date(), "run_id": pl.String(), "why": pl.String()}
    | {"files": pl.Int64(), "bytes": pl.Int64()}
)
RunName = Run | str | date
"""A run, its id, or a valuation date for that date's current run."""


class Store:
    """Each method does what the command of its name does."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = StoreFolder(Path(folder))

    def sql(self, query: str) -> pl.DataFrame:
        return run_query(self.folder, query)

    def runs(self) -> pl.DataFrame:
        runs = run_list(self.folder)
        notice(*broken_links(self.folder))
        return runs

    def run(self, run: RunName | None = None) -> Run:
        """By default the one made last."""
        found = self._find(run)
        reports = (path for path in sorted(found.reports.glob("*")) if path.name != REPORT_HASHES)
        return Run(found, tuple(reports), tuple(found.manifest().notices))

    def sign_off(self, run: RunName, by: str, note: str | None = None) -> datetime:
        """Make a run its date's current one. Returns the moment that is recorded."""
        if not (run and isinstance(by, str) and by.strip()):
            raise InputError("A sign-off needs a run and the name of who signs.")
        found, now = self._find(run), datetime.now(UTC)
        last = self.folder.last_made(found.valuation_date)
        is_by_date = not isinstance(run, Run) and str(run) != found.id
        if is_by_date and last != found and self.folder.is_held(last):
            raise InputError(
                f"At {found.valuation_date}, the run {found.id} is current, and the later run "
                f"{last.id} is held. Give the id of the one to sign off."
            )
        require_intact(found)
        if found != self.folder.current(found.valuation_date):
            found.require_policies()
        if self.folder.is_held(found) and not (note and note.strip()):
            raise InputError(
                f"The run {found.id} is held. {' '.join(found.manifest().held_for)} To accept it "
                "all the same, give the reason as --note."
            )
        self.folder.sign_off(found, by.strip(), now, note)
        notice(*refresh_catalogue(self.folder), *write_overview(self.folder))
        notice(*broken_links(self.folder))
        return now

    def explain(
        self, policy_id: str, run: RunName | None = None, basis: str = "best_estimate"
    ) -> "Explained":
        """One policy's working, by default at the last date."""
        from annuitas.flows.audit import workings

        last = self.folder.last_before(date.max)
        found = last if last and not run else self._find(run)
        (explained,) = workings.explain(found, [str(policy_id)], basis)
        return explained

    def diff(self, before: RunName, after: RunName, top: int = 10) -> pl.DataFrame:
        from annuitas.reports.run_difference import run_difference

        runs = self._find(before), self._find(after)
        notice(*(f"{run.id} is pruned, so no policy is compared." for run in runs if run.is_pruned))
        return run_difference(*runs, top)

    def experience(
        self,
        first: RunName | None = None,
        last: RunName | None = None,
        *,
        band: int = 5,
        confidence: float = 0.95,
        by_segment: bool = False,
    ) -> pl.DataFrame:
        from annuitas.valuation.analysis_of_change.actual_expected import (
            actual_to_expected,
            with_lives,
        )

        if band < 1 or not 0.5 <= confidence < 1:
            raise InputError("Give a band of 1 year or more, and a confidence such as 0.95.")
        days = {run.id: run.valuation_date for run in self.folder.all_runs()}
        names = (each.id if isinstance(each, Run) else each for each in (first, last))
        since, to = (days.get(str(name)) or as_date(name) for name in names)
        chain, gaps = periods(self.folder, since or date.min, to or date.max)
        if not chain:
            raise InputError(
                "No stored run closes a period within that span. Deaths are observed between two "
                "runs; 'annuitas runs' shows which run opens from which."
            )
        describe([("Period", f"{chain[0][0]} to {chain[-1][1].valuation_date}")])
        notice(*gaps)
        deaths = pl.concat(with_lives(run.read("experience")) for _, run in chain)
        return actual_to_expected(deaths, band, confidence, by_segment)

    def prune(
        self, before: DateLike | None = None, *, superseded: bool = False, by: str | None = None
    ) -> pl.DataFrame:
        """A row for each run whose policy-level data would go. It goes only with a name `by`."""
        if before is None and not superseded:
            raise InputError("Say what to prune: a date as before, superseded runs, or both.")
        chosen = prunable(self.folder, as_date(before), superseded)
        rows = [(e.run.valuation_date, e.run.id, e.why, len(e.files), e.size) for e in chosen]
        if by and chosen:
            prune(self.folder, chosen, by, datetime.now(UTC))
            notice(*refresh_catalogue(self.folder), *write_overview(self.folder))
        return pl.DataFrame(rows, PRUNABLE, orient="row")

    def verify(self, run: RunName | None = None, *, recompute: bool = False) -> dict[str, str]:
        """Each run's verdict, by its id. Any fault raises `InputError`."""
        return dict(self.verdicts(run, recompute))

    def verdicts(self, run: RunName | None, recompute: bool) -> Iterator[tuple[str, str]]:
        faults, name = [], self._find(run).id if run else None
        for subject, verdict, found in check_store(self.folder, name, recompute):
            yield subject, verdict
            faults += found
        if faults:
            raise InputError("\n  ".join(["The store fails its check.", *dict.fromkeys(faults)]))

    def _find(self, run: RunName | None) -> StoredRun:
        if isinstance(run, Run):
            return self.folder.find(run.id)
        return self.folder.find(str(as_date(run)) if isinstance(run, date) else run)


def open_store(folder: PathLike) -> Store:
    """A store that holds at least one run."""
    store = Store(folder)
    store.folder.runs()
    return store
