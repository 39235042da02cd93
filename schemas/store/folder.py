"""The store on disk.

store.json                the format version
runs/RUN_ID/              VIEW.parquet for each view, manifest.json, inputs/ and reports/
staging/RUN_ID/           a run being written; one rename publishes it
sign_offs/                a file for each sign-off
annuitas.duckdb           the views, which catalogue.sql repeats as text
"""

import json
import secrets
import shutil
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path

import polars as pl

from schemas.files import checksums, flush, sha256, write_whole
from schemas.store import sign_offs
from schemas.store.manifest import FORMAT_VERSION, Manifest
from schemas.store.run import MANIFEST, SEAL, StoredRun, copy_name, view_of, write_tables
from schemas.wording import listing
from valuation.errors import InputError

MARKER, CATALOGUE, CATALOGUE_TEXT = "store.json", "annuitas.duckdb", "catalogue.sql"
SIGN_OFFS = "sign_offs"
OWN_NAMES = (MARKER, CATALOGUE, f"{CATALOGUE}.wal", CATALOGUE_TEXT, "runs", "staging", SIGN_OFFS)


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._marker = self.root / MARKER
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{root} is a file. A store is the folder that holds annuitas.duckdb.")
        if self._marker.exists():
            self._format()

    def all_runs(self) -> list[StoredRun]:
        """Every run, by valuation date."""
        return [StoredRun(path.parent) for path in sorted(self.root.glob(f"runs/*/{MANIFEST}"))]

    def runs(self) -> list[StoredRun]:
        """Every run. A store that has none is an error."""
        if not (runs := self.all_runs()):
            raise InputError(f"{self.root} holds no run. Check the path, or use 'annuitas run'.")
        return runs

    def dates(self) -> list[date]:
        return sorted({run.valuation_date for run in self.all_runs()})

    def sign_offs(self) -> pl.DataFrame:
        return sign_offs.read(self.root / SIGN_OFFS)

    def current(self, day: date) -> StoredRun:
        """A date's run that was signed off last or, if none was, made last."""
        runs = {run.id: run for run in self.runs() if run.valuation_date == day}
        if not runs:
            dates = listing(reversed(self.dates()), 12)
            raise InputError(f"{self.root} has no run at {day}. It has runs at: {dates}.")
        signed = self.sign_offs().filter(pl.col("run_id").is_in(list(runs)))["run_id"]
        return runs[signed[-1]] if len(signed) else max(runs.values(), key=StoredRun.made)

    def find(self, name: str | None) -> StoredRun:
        """A run by its id, or a date's current one. With no name, the run that was made last."""
        runs = {run.id: run for run in self.runs()}
        if name is None:
            return max(runs.values(), key=StoredRun.made)
        if name in runs:
            return runs[name]
        try:
            day = date.fromisoformat(name)
        except ValueError:
            raise InputError(
                f"{self.root} has no run {name}. Give a valuation date, or one of: "
                f"{listing(reversed(runs), 12)}."
            ) from None
        return self.current(day)

    def owns(self, path: Path) -> bool:
        """Whether writing to `path` would change the store."""
        path = path.resolve()
        return any(path.is_relative_to(self.root / name) for name in OWN_NAMES)

    def files(self) -> dict[str, list[Path]]:
        """The Parquet files behind each view."""
        views: dict[str, list[Path]] = {}
        for run in self.runs():
            for path in sorted(run.folder.glob("*.parquet")):
                views.setdefault(view_of(path), []).append(path)
        return views

    def create(self) -> None:
        self.root.mkdir(parents=True, exist_ok=True)

    def add(self, manifest: Manifest, tables: Mapping[str, pl.DataFrame]) -> StoredRun:
        """Store a run, whole or not at all."""
        staging, folder = (self.root / place / manifest.run_id for place in ("staging", "runs"))
        staging.mkdir(parents=True)
        try:
            hashes = _keep_inputs(manifest, staging) | write_tables(staging, manifest, tables)
            complete = manifest.model_copy(update={"files": hashes})
            write_whole(staging / MANIFEST, complete.model_dump_json(indent=2) + "\n")
            write_whole(staging / SEAL, checksums({MANIFEST: sha256(staging / MANIFEST)}))
            self._bring_up_to_date()
            folder.parent.mkdir(exist_ok=True)
            staging.rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return StoredRun(folder)

    def sign_off(self, run: StoredRun, by: str, at: datetime, note: str | None) -> None:
        self._bring_up_to_date()
        sign_offs.add(self.root / SIGN_OFFS, run, by, at, note)

    def _bring_up_to_date(self) -> None:
        """Format 2 adds to format 1, and rewrites nothing of it."""
        sign_offs.prepare(self.root / SIGN_OFFS)
        if not self._marker.exists() or self._format() < FORMAT_VERSION:
            write_whole(self._marker, json.dumps({"format_version": FORMAT_VERSION}) + "\n")

    def _format(self) -> int:
        try:
            found = int(json.loads(self._marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._marker} is damaged. Restore it from a backup.") from None
        if found > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format version {found}, and this Annuitas reads up to "
                f"{FORMAT_VERSION}. Upgrade Annuitas."
            )
        return found


def new_run_id(valuation_date: date, created_at: datetime) -> str:
    return f"{valuation_date:%Y%m%d}-{created_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"


def _keep_inputs(manifest: Manifest, staging: Path) -> dict[str, str]:
    """Copy every input but the policy file, which the `policies` view holds."""
    hashes = {}
    (staging / "inputs").mkdir()
    for number, file in enumerate(manifest.inputs, start=1):
        if file.role != "portfolio":
            name = copy_name(number, file)
            flush(Path(shutil.copyfile(file.path, staging / name)))
            file.require_unchanged(staging / name)
            hashes[name] = file.sha256
    return hashes
