"""Every stored file against its hash."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from annuitas.schemas.files import sha256
from annuitas.schemas.store import sign_offs
from annuitas.schemas.store.folder import SIGN_OFFS, StoreFolder
from annuitas.schemas.store.run import (
    MANIFEST,
    POLICY_VIEWS,
    PRUNED,
    REPORT_HASHES,
    SEAL,
    StoredRun,
    view_of,
)
from annuitas.valuation.errors import InputError

CHANGED = "has changed since it was stored"


def run_faults(run: StoredRun) -> list[str]:
    """A line for each of the run's own files that is changed, missing or foreign."""
    folder = run.folder
    if not (folder / MANIFEST).is_file():
        return [f"{folder / MANIFEST} is missing."]
    try:
        manifest = run.manifest()
    except InputError as error:
        return [str(error)]
    records = {path.name: path.name.split(".")[1] for path in run.parts(PRUNED)}
    prunable = {name for name in manifest.files if view_of(Path(name)) in POLICY_VIEWS}
    gone = {n for n in (*prunable, *run.policy_inputs()) if records and not (folder / n).exists()}
    kept = {name: digest for name, digest in manifest.files.items() if name not in gone}
    faults = list(_mismatches(folder, kept | records))
    if manifest.format_version > 1 or (folder / SEAL).exists():
        faults += _against_list(folder / SEAL)
    if manifest.run_id != run.id:
        faults.append(f"{folder} holds the run {manifest.run_id}, under another name.")
    foreign = (path for path in folder.glob("*parquet") if path.name not in kept | records)
    return faults + [f"{path} is not part of the run." for path in sorted(foreign)]


def report_faults(run: StoredRun) -> list[str]:
    """Reports can be written again, so one that has been removed is no fault."""
    listed = run.reports / REPORT_HASHES
    faults = _against_list(listed, only_present=True) if listed.exists() else []
    return [
        f"{fault} 'annuitas report' writes it again, and with --pack the pack." for fault in faults
    ]


def link_faults(store: StoreFolder) -> list[str]:
    """Sign-offs and later runs record a run's hash, so they notice if it is gone or replaced."""
    if changed := sign_offs.changed(store.root / SIGN_OFFS):
        return [f"{path} {CHANGED}." for path in changed]
    links = [
        (run_id, digest, f"{by} signed it off")
        for run_id, digest, by in store.sign_offs()
        .select("run_id", "manifest_sha256", "signed_off_by")
        .rows()
    ]
    for run in store.all_runs():
        try:
            if earlier := run.manifest().predecessor:
                links.append((earlier.run_id, earlier.manifest_sha256, f"{run.id} opened from it"))
        except InputError:
            continue  # `run_faults` names it
    return [
        f"{fault} Before that, {witness}."
        for run_id, digest, witness in links
        for fault in _mismatches(store.root / "runs" / run_id, {MANIFEST: digest})
    ]


def require_intact(run: StoredRun) -> None:
    if faults := run_faults(run):
        raise InputError(f"{' '.join(faults)} Restore the run from a backup.")


def _against_list(path: Path, only_present: bool = False) -> list[str]:
    if not path.is_file():
        return [f"{path} is missing."]
    lines = path.read_text("utf-8", "replace").splitlines()
    if not lines or not all(line[64:66] == "  " and line.isprintable() for line in lines):
        return [f"{path} {CHANGED}."]
    hashes = {line[66:]: line[:64] for line in lines}
    if only_present:
        hashes = {name: digest for name, digest in hashes.items() if (path.parent / name).exists()}
    return list(_mismatches(path.parent, hashes))


def _mismatches(folder: Path, hashes: Mapping[str, str]) -> Iterator[str]:
    for name, digest in hashes.items():
        path = folder / name
        if not path.is_file():
            yield f"{path} is missing."
        elif sha256(path) != digest:
            yield f"{path} {CHANGED}."
