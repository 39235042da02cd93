"""Talking to DuckDB. Users' text in SQL stays text."""

import glob
from pathlib import Path
from typing import Any

import duckdb


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: Path) -> str:
    """One file for a DuckDB reader, which would take [, * and ? for a pattern."""
    return literal(glob.escape(path.resolve().as_posix()))


def parquet_scan(*paths: Path) -> str:
    return f"read_parquet([{', '.join(map(file_literal, paths))}], hive_partitioning = false)"


def connect(**settings: Any) -> duckdb.DuckDBPyConnection:
    """A database in memory, which prints nothing."""
    return duckdb.connect(config=settings).execute("SET enable_progress_bar = false")
