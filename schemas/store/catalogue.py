"""annuitas.duckdb: views that find the runs by pattern, so a new run needs no lock on it."""

import re
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

from schemas.files import replacing, write_whole
from schemas.sql_text import literal
from schemas.store.folder import CATALOGUE, CATALOGUE_TEXT, SIGN_OFFS, Store
from schemas.store.views import view_statements

OLDEST_CLIENT = "v1.4.0"


def refresh_catalogue(store: Store) -> list[str]:
    """Write the views if they are missing or outdated. Returns notices, and never fails a run."""
    database, record = store.root / CATALOGUE, store.root / CATALOGUE_TEXT
    try:
        script = _script(store)
        if not database.exists():
            with replacing(database) as draft:
                _apply(draft, script)
        elif record.exists() and record.read_text(encoding="utf-8") == script:
            return []
        else:
            _apply(database, script)
        write_whole(record, script)
    except (duckdb.Error, OSError) as error:
        if re.search(r"\block\b|another process", str(error)):
            return [
                f"{database} is open in another program, so its views are updated by a later run. "
                "Until then DuckDB 1.x misses new columns, and ATTACH misses a move of the store."
            ]
        return [
            f"The run is stored, but {database} could not be updated: "
            f"{str(error).splitlines()[0]} If it is damaged, delete it; a run writes it anew."
        ]
    return []


def _apply(database: Path, script: str) -> None:
    with duckdb.connect(database, config={"storage_compatibility_version": OLDEST_CLIENT}) as db:
        db.execute(f"BEGIN;\n{script}COMMIT;")


def _script(store: Store) -> str:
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


def _folder(store: Store) -> str:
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
    known = sorted({name for path in paths for name in pq.read_schema(path).names})
    listed = ", ".join(map(literal, known))
    return f"COLUMNS(lambda c: list_contains([{listed}], c) OR NOT starts_with(version(), 'v1.'))"
