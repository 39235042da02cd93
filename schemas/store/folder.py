"""The store on disk.

store.json                the format version
runs/RUN_ID/              VIEW.parquet for each view, manifest.json, inputs/ and reports/
staging/                  work in progress; one rename publishes a run
sign_offs/                a file for each sign-off
annuitas.duckdb           the views, which catalogue.sql repeats as text
overview.html             the months and their charts
"""

import json
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import date, datetime
from pathlib import Path

import polars as pl

from annuitas.schemas.files import Access, checksums, flush, require_local, sha256, write_whole
from annuitas.schemas.store import access, sign_offs
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.manifest import FORMAT_VERSION, Manifest
from annuitas.schemas.store.run import MANIFEST, SEAL, StoredRun, copy_name, damaged, view_of
from annuitas.schemas.store.staging import locked, workspace
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError

MARKER, CATALOGUE, CATALOGUE_TEXT = "store.json", "annuitas.duckdb", "catalogue.sql"
SIGN_OFFS, LOCK, SCHEDULE_LOCK = "sign_offs", "store.lock", "schedule.lock"
OVERVIEW = "overview.html"
OWN_FILES = (MARKER, CATALOGUE, f"{CATALOGUE}.wal", CATALOGUE_TEXT, OVERVIEW, LOCK, SCHEDULE_LOCK)
OWN_NAMES = (*OWN_FILES, "runs", "staging", SIGN_OFFS)
PRIVATE_NAMES = ("prefect", f"{CATALOGUE}.damaged")


class StoreFolder:
    """`wanted` is who may use it. A command that has no configuration keeps what it finds."""

    def __init__(self, root: Path, wanted: Access | None = None) -> None:
        require_local(root)
        self.root = root.resolve()
        self._marker = self.root / MARKER
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{root} is a file. A store is the folder that holds annuitas.duckdb.")
        self._found = access.of(self._marker) if self._marker.exists() else None
        self.access = wanted or self._found or "owner"
        if self._found:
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
        """Those with any run, also one that is held."""
        return sorted({run.valuation_date for run in self.all_runs()})

    def sign_offs(self) -> pl.DataFrame:
        return sign_offs.read(self.root / SIGN_OFFS)

    def current_runs(self, days: Iterable[date] | None = None) -> Iterator[StoredRun]:
        """For each date that has one: its run signed off last or, else, made last and not held."""
        runs, signed = self.all_runs(), self.sign_offs()["run_id"].to_list()
        for day in self.dates() if days is None else days:
            own = {run.id: run for run in runs if run.valuation_date == day}
            if names := [name for name in signed if name in own]:
                yield own[names[-1]]
            elif free := [run for run in own.values() if not run.manifest().held_for]:
                yield max(free, key=StoredRun.made)

    def current(self, day: date) -> StoredRun | None:
        return next(self.current_runs([day]), None)

    def last_before(self, day: date) -> StoredRun | None:
        """The current run of the last earlier date that has one."""
        return next(self.current_runs(each for each in reversed(self.dates()) if each < day), None)

    def last_made(self, day: date) -> StoredRun:
        """Of a date that has a run, whether or not it counts."""
        return max((run for run in self.runs() if run.valuation_date == day), key=StoredRun.made)

    def is_held(self, run: StoredRun) -> bool:
        return bool(run.manifest().held_for) and run.id not in self.sign_offs()["run_id"]

    def find(self, name: str | None) -> StoredRun:
        """A run by its id, or a date's current one, else its held one. By default the last made."""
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
        if day not in self.dates():
            dates = listing(reversed(self.dates()), 12)
            raise InputError(f"{self.root} has no run at {day}. It has runs at: {dates}.")
        return self.current(day) or self.last_made(day)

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
        if not self.root.exists():
            self.root.mkdir(parents=True, exist_ok=True)
            access.grant(self.root, self.access)

    def locked(self) -> AbstractContextManager[object]:
        """Held for the moment of a change to the store's own files, and never for a whole run."""
        self.create()
        return locked(self.root / LOCK, self.access)

    def workspace(self) -> AbstractContextManager[Path]:
        """A private folder on the store's disk, which is removed even if this process is killed."""
        return workspace(self.root / "staging", self.locked, self.access)

    def set_access(self) -> list[str]:
        """Give an existing store's files the access that is wanted. Returns a notice of that."""
        if self._found in (None, self.access):
            return []
        for name in OWN_NAMES:
            if name != "staging":
                access.grant_all(self.root / name, self.access)
        access.grant(self.root / "staging", self.access)
        if all(path.name in (*OWN_NAMES, *PRIVATE_NAMES) for path in self.root.iterdir()):
            access.grant(self.root, self.access)
        was, self._found = self._found, self.access
        return [
            f"The store's files were open to '{was}', and are now open to '{self.access}'. "
            "The key store_access sets that."
        ]

    def publish(self, draft: Draft, manifest: Manifest) -> StoredRun:
        """Seal a draft and move it into the store, whole or not at all."""
        staged, folder = draft.folder, self.root / "runs" / manifest.run_id
        hashes = {path.name: sha256(path) for path in sorted(staged.glob("*.parquet"))}
        complete = manifest.model_copy(update={"files": _keep_inputs(manifest, staged) | hashes})
        write_whole(staged / MANIFEST, complete.model_dump_json(indent=2) + "\n")
        write_whole(staged / SEAL, checksums({MANIFEST: sha256(staged / MANIFEST)}))
        access.grant_all(staged, self.access)
        self.bring_up_to_date(draft.scratch)
        flush(staged)
        staged.rename(folder)
        flush(folder.parent)
        return StoredRun(folder)

    def place(self, draft: Path, path: Path) -> None:
        """Move a finished file from a workspace into the store, in one step."""
        if not path.parent.exists():
            path.parent.mkdir(exist_ok=True)
            access.grant(path.parent, self.access)
        access.grant(draft, self.access)
        flush(draft)
        draft.replace(path)

    def sign_off(self, run: StoredRun, by: str, at: datetime, note: str | None) -> None:
        with self.workspace() as scratch:
            self.bring_up_to_date(scratch)
            draft = sign_offs.write(scratch, [sign_offs.row(run, by, at, note)])
            self.place(draft, self.root / SIGN_OFFS / draft.name)

    def bring_up_to_date(self, scratch: Path) -> None:
        """Each format adds to the one before, and rewrites nothing of it."""
        (self.root / "runs").mkdir(exist_ok=True)
        access.grant(self.root / "runs", self.access)
        if not any(self.root.glob(f"{SIGN_OFFS}/*.parquet")):  # a view needs a file to match
            draft = sign_offs.write(scratch, [])
            self.place(draft, self.root / SIGN_OFFS / draft.name)
        if not self._marker.exists() or self._format() < FORMAT_VERSION:
            (scratch / MARKER).write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")
            self.place(scratch / MARKER, self._marker)

    def _format(self) -> int:
        try:
            found = int(json.loads(self._marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise damaged(self._marker) from None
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
    (staging / "inputs").mkdir(parents=True)
    for number, file in enumerate(manifest.inputs, start=1):
        if file.role != "portfolio":
            name = copy_name(number, file)
            flush(Path(shutil.copyfile(file.path, staging / name)))
            file.require_copy(staging / name)
            hashes[name] = file.sha256
    return hashes
