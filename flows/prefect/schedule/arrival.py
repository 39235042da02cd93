"""Waiting for input files. One that is still being copied has not arrived."""

import time
import zipfile
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from annuitas.schemas.config.schedule import Schedule
from annuitas.schemas.tabular.archives import ZIP
from annuitas.schemas.tabular.parquet import PARQUET
from annuitas.valuation.errors import InputError

Files = Sequence[tuple[str, Path]]
State = tuple[int, int] | None


def states(files: Files) -> list[State]:
    """Each file's size and time of change, or None."""
    found = (path.stat() if path.is_file() else None for _, path in files)
    return [stat and (stat.st_size, stat.st_mtime_ns) for stat in found]


def wait_for(
    files: Files, deadline: datetime, settings: Schedule, tell: Callable[[str], None]
) -> list[State]:
    """Return once every file is whole and has stayed the same for the settling time.

    At each look, it `tell`s what is lacking.
    """
    while True:
        before = states(files)
        if files and all(before):
            time.sleep(settings.settle.total_seconds())
        now = states(files)
        lacking = "; ".join(
            f"the {role} file {path} {why}"
            for (role, path), earlier, state in zip(files, before, now, strict=True)
            if (why := _lack(path, earlier, state))
        )
        if not lacking:
            return now
        left = (deadline - datetime.now(UTC)).total_seconds()
        if left <= 0:
            raise InputError(f"At the deadline, {deadline:%Y-%m-%d %H:%M %Z}, {lacking}.")
        tell(lacking)
        time.sleep(min(left, settings.poll.total_seconds()))


def _lack(path: Path, earlier: State, state: State) -> str | None:
    if state is None:
        return "is missing"
    if state != earlier or not state[0] or _cut_short(path):
        return "is still being copied, or was cut short"
    return None


def _cut_short(path: Path) -> bool:
    """Archives, workbooks and Parquet files end in a mark, which shows a copy that has stalled."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(-len(start), 2)
            end = file.read()
    except OSError:
        return True  # Windows locks a file while it copies it
    if start == ZIP:
        return not zipfile.is_zipfile(path)
    return start == PARQUET and end != start
