"""annuitas.duckdb: views that find the runs by pattern, so a new run needs no lock on it."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from annuitas.schemas.sql_text import literal
from annuitas.schemas.store.folder import CATALOGUE, CATALOGUE_TEXT, SIGN_OFFS, StoreFolder
from annuitas.schemas.store.views import view_statements

OLDEST_CLIENT = "v1.4.0"
BUSY = re.compile(r"\block\b|another process|different configuration")
VIEWS = "SELECT count(*), max(comment) FROM duckdb_views() WHERE comment LIKE 'annuitas %'"


def refresh_catalogue(store: StoreFolder) -> list[str]:
    """Write the views if they are missing, outdated or damaged. It warns, and never fails a run."""
    database = store.root / CATALOGUE
    try:
        with store.workspace() as scratch, store.locked():
            return _refresh(store, database, scratch)
    except (duckdb.Error, OSError) as error:
        return [
            f"The runs are stored, but {database} could not be updated: "
            f'{str(error).splitlines()[0]} Then run: annuitas repair --store "{store.root}"'
        ]


def _refresh(store: StoreFolder, database: Path, scratch: Path) -> list[str]:
    script, record, notices = _script(store), store.root / CATALOGUE_TEXT, []
    try:
        if database.exists() and not _is_current(database, script):
            _apply(database, script)  # in place, which keeps an analyst's own tables
    except (duckdb.Error, UnicodeError) as error:
        if BUSY.search(str(error)):
            if record.exists() and record.read_bytes() == script.encode():
                return []
            return [
                f"{database} is open in another program, so it keeps its old views, which may miss "
                "new views, columns, batches and sign-offs. Close it, and run 'annuitas repair'."
            ]
        notices = [f"{database} was damaged, and is rebuilt. The old file is {CATALOGUE}.damaged."]
    if notices or not database.exists():
        _apply(scratch / CATALOGUE, script)
        if notices:
            database.replace(database.with_name(f"{CATALOGUE}.damaged"))
        database.with_name(f"{CATALOGUE}.wal").unlink(missing_ok=True)
        store.place(scratch / CATALOGUE, database)
    (scratch / CATALOGUE_TEXT).write_bytes(script.encode())
    store.place(scratch / CATALOGUE_TEXT, record)
    return notices


def _stamp(script: str) -> str:
    return f"annuitas {hashlib.sha256(script.encode()).hexdigest()[:16]}"


def _views(script: str) -> list[str]:
    return re.findall(r"^CREATE OR REPLACE VIEW (\S+) AS$", script, re.MULTILINE)


def _is_current(database: Path, script: str) -> bool:
    """Each view bears its script's hash as a comment, which it loses if it is replaced."""
    with duckdb.connect(database, read_only=True) as db:
        return db.sql(VIEWS).fetchall() == [(len(_views(script)), _stamp(script))]


def _apply(database: Path, script: str) -> None:
    stamps = "".join(f"COMMENT ON VIEW {view} IS '{_stamp(script)}';" for view in _views(script))
    # With no temp_directory the views bind to the store's own path, wherever this file is.
    settings: dict[str, Any] = {
        "storage_compatibility_version": OLDEST_CLIENT,
        "temp_directory": "",
    }
    with duckdb.connect(database, config=settings) as db:
        db.execute(f"BEGIN;\n{script}{stamps}COMMIT;")


def _script(store: StoreFolder) -> str:
    files = store.files()
    patterns = {view: f"runs/*/{view}.*parquet" for view in files}
    files[SIGN_OFFS] = sorted(store.root.glob(f"{SIGN_OFFS}/*.parquet"))
    patterns[SIGN_OFFS] = f"{SIGN_OFFS}/*.parquet"
    scans = {
        view: f"read_parquet({_folder(store)} || {literal(patterns[view])},\n"
        "    union_by_name = true, hive_partitioning = false)"
        for view in files
    }
    columns = {view: _columns(paths) for view, paths in files.items()}
    return "".join(f"{statement};\n\n" for statement in view_statements(scans, columns))


def _folder(store: StoreFolder) -> str:
    """SQL for the store's folder, as a pattern.

    DuckDB resolves a relative path from the client's working folder, and an absolute one breaks
    when the store moves. But the default `temp_directory` is the open file's path with '.tmp'
    added, which tells where the store is now. The path of today serves clients that ATTACH.
    """
    setting, suffix = "current_setting('temp_directory')", f"{CATALOGUE}.tmp"
    return (
        f"regexp_replace(CASE WHEN ends_with({setting}, {literal(suffix)})\n"
        f"    THEN left({setting}, -{len(suffix)})\n"
        f"    ELSE {literal(store.root.as_posix() + '/')} END, '[*?[]', '[\\0]', 'g')"
    )


def _columns(paths: list[Path]) -> str:
    """All columns. DuckDB 1.x rejects a view that has grown, so it gets those known today."""
    known: set[str] = set()
    for path in paths:
        with suppress(ValueError, OSError):  # `annuitas verify` names a damaged file
            known.update(pq.read_schema(path).names)
    listed = ", ".join(map(literal, sorted(known)))
    return f"COLUMNS(lambda c: list_contains([{listed}], c) OR NOT starts_with(version(), 'v1.'))"
