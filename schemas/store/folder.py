"""The store on disk.

store.json                the format version
runs/RUN_ID/              VIEW.parquet for each view, manifest.json, inputs/ and reports/
staging/RUN_ID/           a run being written; one rename publishes it
annuitas.duckdb           the views, which catalogue.sql repeats as text
"""

import json
import secrets
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import polars as pl

from schemas.files import flush, sha256, write_whole
from schemas.store.manifest import FORMAT_VERSION, Manifest
from schemas.wording import listing
from valuation.errors import InputError

MARKER, CATALOGUE, CATALOGUE_TEXT = "store.json", "annuitas.duckdb", "catalogue.sql"
OWN_NAMES = (MARKER, CATALOGUE, f"{CATALOGUE}.wal", CATALOGUE_TEXT, "runs", "staging")


@dataclass(frozen=True)
class StoredRun:
    folder: Path

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    def manifest(self) -> Manifest:
        return Manifest.model_validate_json((self.folder / "manifest.json").read_bytes())

    def scan(self, view: str) -> pl.LazyFrame:
        return pl.scan_parquet(self.folder / f"{view}.parquet", glob=False)


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._marker = self.root / MARKER
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{root} is a file. A store is the folder that holds annuitas.duckdb.")
        if self._marker.exists():
            self._require_known_format()

    def runs(self) -> list[StoredRun]:
        """Every run. A store that has none is an error."""
        folders = sorted(path.parent for path in self.root.glob("runs/*/manifest.json"))
        if not folders:
            raise InputError(f"{self.root} holds no run. Check the path, or use 'annuitas run'.")
        return [StoredRun(folder) for folder in folders]

    def find(self, run_id: str | None) -> StoredRun:
        """The run with this id or, without one, the run that was made last."""
        runs = {run.folder.name: run for run in self.runs()}
        if run_id is None:
            return max(runs.values(), key=lambda run: run.manifest().created_at)
        if run_id not in runs:
            raise InputError(
                f"{self.root} has no run {run_id}. It has: {listing(reversed(runs), 12)}."
            )
        return runs[run_id]

    def owns(self, path: Path) -> bool:
        """Whether writing to `path` would change the store."""
        path = path.resolve()
        return any(path.is_relative_to(self.root / name) for name in OWN_NAMES)

    def files(self) -> dict[str, list[Path]]:
        """The Parquet files behind each view."""
        views: dict[str, list[Path]] = {}
        for run in self.runs():
            for path in sorted(run.folder.glob("*.parquet")):
                views.setdefault(path.stem, []).append(path)
        return views

    def add(self, manifest: Manifest, tables: Mapping[str, pl.DataFrame]) -> StoredRun:
        """Store a run, whole or not at all."""
        staging, folder = (self.root / place / manifest.run_id for place in ("staging", "runs"))
        staging.mkdir(parents=True)
        try:
            hashes = _keep_inputs(manifest, staging)
            for view, table in tables.items():
                path = staging / f"{view}.parquet"
                _keyed(table, manifest).write_parquet(path, compression="zstd", compression_level=1)
                flush(path)
                hashes[path.name] = sha256(path)
            complete = manifest.model_copy(update={"files": hashes})
            _write(staging / "manifest.json", complete.model_dump_json(indent=2))
            if not self._marker.exists():
                _write(self._marker, json.dumps({"format_version": FORMAT_VERSION}))
            folder.parent.mkdir(exist_ok=True)
            staging.rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return StoredRun(folder)

    def _require_known_format(self) -> None:
        try:
            found = int(json.loads(self._marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._marker} is damaged. Restore it from a backup.") from None
        if found > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format version {found}, and this Annuitas reads up to "
                f"{FORMAT_VERSION}. Upgrade Annuitas."
            )


def new_run_id(valuation_date: date, created_at: datetime) -> str:
    return f"{valuation_date:%Y%m%d}-{created_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"


def _keep_inputs(manifest: Manifest, staging: Path) -> dict[str, str]:
    """Copy every input but the policy file, which the `policies` view holds."""
    hashes = {}
    (staging / "inputs").mkdir()
    for number, file in enumerate(manifest.inputs, start=1):
        if file.role != "portfolio":
            name = f"inputs/{number}-{Path(file.path).name}"
            flush(Path(shutil.copyfile(file.path, staging / name)))
            file.require_unchanged(staging / name)
            hashes[name] = file.sha256
    return hashes


def _keyed(table: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    keys = pl.select(
        run_id=pl.repeat(manifest.run_id, len(table)),
        valuation_date=pl.repeat(manifest.valuation_date, len(table)),
    )
    return keys.hstack(table)


def _write(path: Path, text: str) -> None:
    write_whole(path, text + "\n")
