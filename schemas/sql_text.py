"""Users' text in SQL stays text."""

import glob
from pathlib import Path


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: Path) -> str:
    """One file for a DuckDB reader, which would take [, * and ? for a pattern."""
    return literal(glob.escape(path.resolve().as_posix()))
