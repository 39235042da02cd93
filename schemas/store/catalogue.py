"""annuitas.duckdb: views that find the runs by pattern, so a new run needs no lock on it."""

import hashlib
import re
import shutil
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
PARQUET = "parque[t; if the store has moved, run annuitas repair on it]"
"""A pattern for the ending. DuckDB prints it when no file matches, and so gives the cure."""
ELSEWHERE = (
    "These views would read the runs of another folder. Open each annuitas.duckdb in a connection "
    "of its own. Or ATTACH each by its absolute path to a database in memory, after you have run "
    "annuitas repair on any store that was copied or moved."
)


def refresh_catalogue(store: StoreFolder) -> list[str]:
    """Write the views if they are missing, outdated or damaged. It warns, and never fails a run."""
    database = store.root / CATALOGUE
    try:
        with store.workspace() as scratch, store.locked():
            return _refresh(store, database, scratch)
    except (duckdb.Error, OSError) as error:
        return [
            f"The runs are stored, but {database} could not be updated: "
            f"{str(error).splitlines()[0].rstrip('.')}. Mend that, then run: "
            f'annuitas repair --store "{store.root}"'
        ]


def _refresh(store: StoreFolder, database: Path, scratch: Path) -> list[str]:
    script, record, notices = _script(store), store.root / CATALOGUE_TEXT, []
    stamp = f"{_place(store)} {_digest(script)}"
    try:
        if database.exists() and not _is_current(database, script, stamp):
            _apply(database, script, stamp)  # in place, which keeps an analyst's own tables
    except (duckdb.Error, UnicodeError) as error:
        if BUSY.search(str(error)):
            if record.exists() and record.read_bytes() == script.encode():
                return []
            return [
                f"{database} is open in another program, so it keeps its old views, which may miss "
                "new views, columns, batches, holds and sign-offs. Close it, and run 'annuitas "
                "repair'."
            ]
        if _copy_works(database, scratch, script, stamp):
            raise
        notices = [f"{database} was damaged, and is rebuilt. The old file is {CATALOGUE}.damaged."]
    if notices or not database.exists():
        _apply(scratch / CATALOGUE, script, stamp)
        if notices:
            database.replace(database.with_name(f"{CATALOGUE}.damaged"))
        database.with_name(f"{CATALOGUE}.wal").unlink(missing_ok=True)
        store.place(scratch / CATALOGUE, database)
    (scratch / CATALOGUE_TEXT).write_bytes(script.encode())
    store.place(scratch / CATALOGUE_TEXT, record)
    return notices


def _copy_works(database: Path, scratch: Path, script: str, stamp: str) -> bool:
    """Then the file is sound, and only cannot be used where it is. An unreadable one raises."""
    copy = shutil.copyfile(database, scratch / "copy.duckdb")
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{database}.wal", f"{copy}.wal")
    try:
        _apply(copy, script, stamp)
    except (duckdb.Error, UnicodeError):
        return False
    return True


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _place(store: StoreFolder) -> str:
    """The start of each view's comment, by which the views find their own file."""
    return f"annuitas {_digest(store.root.as_posix())}"


def _views(script: str) -> list[str]:
    return re.findall(r"^CREATE OR REPLACE VIEW (\S+) AS$", script, re.MULTILINE)


def _is_current(database: Path, script: str, stamp: str) -> bool:
    """Each view bears its script's hash as a comment, which it loses if it is replaced."""
    with duckdb.connect(database, read_only=True) as db:
        return db.sql(VIEWS).fetchall() == [(len(_views(script)), stamp)]


def _apply(database: Path, script: str, stamp: str) -> None:
    stamps = "".join(f"COMMENT ON VIEW {view} IS '{stamp}';" for view in _views(script))
    # With no temp_directory the views bind to the store's own path, wherever this file is.
    settings: dict[str, Any] = {
        "storage_compatibility_version": OLDEST_CLIENT,
        "temp_directory": "",
    }
    with duckdb.connect(database, config=settings) as db:
        db.execute(f"BEGIN;\n{script}{stamps}COMMIT;")


def _script(store: StoreFolder) -> str:
    files = store.files()
    patterns = {view: f"runs/*/{view}.*{PARQUET}" for view in files}
    files[SIGN_OFFS] = sorted(store.root.glob(f"{SIGN_OFFS}/*.parquet"))
    patterns[SIGN_OFFS] = f"{SIGN_OFFS}/*.{PARQUET}"
    folder = f"regexp_replace({_folder(store)}, '[*?[]', '[\\0]', 'g')"
    scans = {
        view: f"read_parquet({folder}\n    || {literal(patterns[view])},\n"
        f"    union_by_name = true, hive_partitioning = false)\nWHERE {_is_beside_its_runs(store)}"
        for view in files
    }
    columns = {view: _columns(paths) for view, paths in files.items()}
    return "".join(f"{statement};\n\n" for statement in view_statements(scans, columns))


def _folder(store: StoreFolder) -> str:
    """SQL for the store's folder.

    DuckDB resolves a relative path from the client's working folder, and an absolute one breaks
    when the store moves. But the default `temp_directory` is the open file's path with '.tmp'
    added, which tells where the store is now. The path of today serves clients that ATTACH.
    """
    setting, suffix = "current_setting('temp_directory')", f"{CATALOGUE}.tmp"
    return (
        f"CASE WHEN ends_with({setting}, {literal(suffix)})\n"
        f"    THEN left({setting}, -{len(suffix)})\n"
        f"    ELSE {literal(store.root.as_posix() + '/')} END"
    )


def _is_beside_its_runs(store: StoreFolder) -> str:
    """SQL that fails unless every file that has these views lies in the folder that they read.

    That folder is the connection's, so it can be another store's, or the original of a copy.
    """
    path, folder = "regexp_extract(path, '.*[/\\\\]')", _folder(store)
    return (
        f"(SELECT CASE WHEN bool_or(replace({path}, '\\', '/') != replace({folder}, '\\', '/'))\n"
        f"    THEN error({literal(ELSEWHERE)}) ELSE true END\n"
        "    FROM duckdb_databases() WHERE database_oid IN (SELECT database_oid\n"
        f"    FROM duckdb_views() WHERE starts_with(comment, {literal(_place(store))})))"
    )


def _columns(paths: list[Path]) -> str:
    """All columns. DuckDB 1.x rejects a view that has grown, so it gets those known today."""
    known: set[str] = set()
    for path in paths:
        with suppress(ValueError, OSError):  # `annuitas verify` names a damaged file
            known.update(pq.read_schema(path).names)
    listed = ", ".join(map(literal, sorted(known)))
    return f"COLUMNS(lambda c: list_contains([{listed}], c) OR NOT starts_with(version(), 'v1.'))"
