"""Removing runs' policy-level data. Each run keeps a record of what went, named by its own hash."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import polars as pl

from annuitas.schemas.files import flush, write_named_by_hash
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.integrity import require_intact
from annuitas.schemas.store.manifest import Manifest
from annuitas.schemas.store.run import PACK, POLICY_VIEWS, PRUNED, StoredRun
from annuitas.valuation.errors import InputError

RECORD = pl.Schema(
    {"run_id": pl.String(), "valuation_date": pl.Date(), "file": pl.String()}
    | {"bytes": pl.Int64(), "pruned_by": pl.String(), "pruned_at": pl.Datetime()}
)


@dataclass(frozen=True)
class Prunable:
    run: StoredRun
    why: str
    files: tuple[Path, ...]

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.files)


def prunable(store: StoreFolder, before: date | None, superseded: bool) -> list[Prunable]:
    """The runs of dates `before`, and any `superseded` by a later one of their own date."""
    current = {run.valuation_date: run for run in store.current_runs()}
    if before and current and before > max(current):
        raise InputError(
            f"The next run opens from the policies at {max(current)}, so they must stay. Give "
            "that date, or an earlier one."
        )
    measured_from = _still_measured_from(current[max(current)].manifest()) if current else []
    found = []
    for run in store.runs():
        own = current.get(run.valuation_date)
        is_earlier = before is not None and run.valuation_date < before
        if run.id in measured_from and is_earlier:
            raise InputError(
                "IFRS 17 measures the next run from the policies at "
                f"{store.find(measured_from[0]).valuation_date}, so they must stay. Give that "
                "date, or an earlier one."
            )
        is_replaced = own and run.made() < own.made() and run.id not in measured_from
        if is_earlier or (superseded and is_replaced):
            files = [path for view in POLICY_VIEWS for path in run.parts(view)]
            files += run.reports.glob(PACK)
            files += filter(Path.exists, (run.folder / name for name in run.policy_inputs()))
            why = f"before {before}" if is_earlier else "superseded"
            found += [Prunable(run, why, tuple(files))] * bool(files)
    return found


def _still_measured_from(last: Manifest) -> list[str]:
    """The runs that IFRS 17 needs until its next reporting date."""
    if last.ifrs17 is None:
        return []
    is_reported = last.valuation_date.month % last.configuration["ifrs17"]["reporting_months"] == 0
    return [] if is_reported else last.ifrs17.runs


def prune(store: StoreFolder, chosen: list[Prunable], by: str, at: datetime) -> None:
    """The record comes first, so a run that is cut short verifies, and can be pruned again."""
    for each in chosen:
        require_intact(each.run)
    with store.workspace() as scratch, store.locked():
        store.bring_up_to_date(scratch)
        for each in chosen:
            run, moment = each.run, at.replace(tzinfo=None)
            names = (path.relative_to(run.folder).as_posix() for path in each.files)
            rows = [
                (run.id, run.valuation_date, name, (run.folder / name).stat().st_size, by, moment)
                for name in names
            ]
            if not run.is_pruned:
                record = pl.DataFrame(rows, RECORD, orient="row")
                draft = write_named_by_hash(scratch, record.write_parquet, f"{PRUNED}.{{}}.parquet")
                store.place(draft, run.folder / draft.name)
                flush(run.folder)
            for path in each.files:
                path.unlink(missing_ok=True)
