"""Ad hoc SQL that can read the runs and touch nothing else."""

import re
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from annuitas.schemas.sql_text import connect, identifier
from annuitas.schemas.store.folder import SIGN_OFFS, StoreFolder
from annuitas.schemas.store.run import damaged
from annuitas.schemas.store.views import view_statements
from annuitas.valuation.errors import InputError

QUERIES = ("SELECT", "EXPLAIN", "PRAGMA", "MULTI")  # a PIVOT is MULTI
NO_FRAME_TYPE = re.compile("INTERVAL|BLOB|UUID|BIT|UNION|MAP|BIGNUM|TIME WITH|VARIANT")


def run_query(store: StoreFolder, sql: str) -> pl.DataFrame:
    """Run `sql` in memory, with no access to files.

    A read-only connection could still COPY to a file. So DuckDB gets the runs as Arrow scans,
    and its own access to files is switched off and locked.
    """
    try:
        with connect(temp_directory="", autoinstall_known_extensions=False) as db:
            scans = {view: _register(db, view, paths) for view, paths in store.files().items()}
            db.register(f"_{SIGN_OFFS}", store.sign_offs().to_arrow())
            scans[SIGN_OFFS] = f"_{SIGN_OFFS}"
            for statement in view_statements(scans):
                db.execute(statement)
            db.execute("SET python_enable_replacements = false")
            db.execute("SET enable_external_access = false")
            db.execute("SET lock_configuration = true")
            statements = db.extract_statements(sql)
            if len(statements) != 1:
                raise InputError(f"Give one query; this text has {len(statements)} statements.")
            if statements[0].type.name not in QUERIES:
                raise InputError(
                    "Only queries are allowed: nothing here changes the store or writes a file. "
                    "To export a result, use --output."
                )
            return _frame(db, db.sql(sql).to_arrow_table())
    except duckdb.PermissionException:
        raise InputError(
            "A query can read only the store's views, and no file. To export, use --output."
        ) from None
    except duckdb.Error as error:
        raise InputError(f"The query failed. {error}") from None


def _register(db: duckdb.DuckDBPyConnection, view: str, paths: list[Path]) -> str:
    """One scan for each set of columns, since runs differ in their loadings and extra columns."""
    alike: dict[pa.Schema, list[str]] = {}
    for path in paths:
        try:
            alike.setdefault(pq.read_schema(path), []).append(str(path))
        except pa.ArrowInvalid:
            raise damaged(path) from None
    names = [f"_{view}_{number}" for number in range(len(alike))]
    for name, (schema, files) in zip(names, alike.items(), strict=True):
        db.register(name, ds.dataset(files, schema, format="parquet"))
    return "(" + " UNION ALL BY NAME ".join(f"FROM {identifier(name)}" for name in names) + ")"


def _frame(db: duckdb.DuckDBPyConnection, result: pa.Table) -> pl.DataFrame:
    """The result with repeated names numbered, and as text where a frame has no such type."""
    relation = db.from_arrow(result)
    columns = [
        f"{identifier(name)}::VARCHAR AS {identifier(name)}"
        if NO_FRAME_TYPE.search(str(dtype))
        else identifier(name)
        for name, dtype in zip(relation.columns, relation.types, strict=True)
    ]
    return pl.DataFrame(relation.project(", ".join(columns)).pl())
