"""An empty database that this release of Prefect has migrated, kept so that servers start quickly.

The cache only saves time. If it is absent, damaged or not writable, a server migrates its own.
"""

import os
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from annuitas.schemas.files import replacing

FAULTS = (OSError, RuntimeError, sqlite3.Error)


def restore(database: Path) -> bool:
    """Whether `database` is now a sound copy of the cached one."""
    with suppress(*FAULTS):
        database.write_bytes(_cached().read_bytes())
        with closing(sqlite3.connect(database)) as db:
            sound = db.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            if sound and db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                return True
    database.unlink(missing_ok=True)
    return False


def keep(database: Path) -> None:
    """From a server that has just started, and has recorded nothing yet."""
    with (
        suppress(*FAULTS),
        replacing(_cached()) as draft,
        closing(sqlite3.connect(database)) as source,
        closing(sqlite3.connect(draft)) as copy,
    ):
        source.backup(copy)


def _cached() -> Path:
    folder = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(folder, "annuitas", f"prefect-{version('prefect')}.db")
