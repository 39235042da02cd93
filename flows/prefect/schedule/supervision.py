"""What `annuitas schedule` and its flow runs, which are other processes, know of each other.

They share a temporary folder. The scheduler holds a lock there for as long as it lives, and a run
that fails or is held leaves the states of the files that it read.
"""

import json
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from annuitas.flows.prefect.schedule.arrival import Files, states
from annuitas.schemas.files import write_whole

FOLDER = "ANNUITAS_SCHEDULER"
LOCK, RUNNING, WATCHED = "lock", "running", "watched.json"
GRACE = 5
"""Seconds for an orphan to clear up in."""


@contextmanager
def scheduler_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name, FileLock(Path(name, LOCK)):
        os.environ[FOLDER] = name
        Path(name, RUNNING).touch()
        try:
            yield Path(name)
        finally:
            mark_as_stopping()


def mark_as_stopping() -> None:
    """So that its runs end without reporting that it was killed."""
    Path(os.environ[FOLDER], RUNNING).unlink(missing_ok=True)


def end_with_scheduler(report_kill: Callable[[], object]) -> None:
    """Or an orphan would go on holding the store's lock. Under a worker it does nothing."""

    def wait(folder: Path) -> None:
        with FileLock(folder / LOCK).acquire(poll_interval=0.5):
            was_killed = (folder / RUNNING).exists()
        shutil.rmtree(folder, ignore_errors=True)
        if was_killed:
            report_kill()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(GRACE)
        os._exit(1)

    if name := os.environ.get(FOLDER):
        threading.Thread(target=wait, args=[Path(name)], daemon=True).start()


def watch(files: Files) -> None:
    """Have the scheduler start a run when one of these differs from what it is now."""
    if name := os.environ.get(FOLDER):
        found = {str(path): state for (_, path), state in zip(files, states(files), strict=True)}
        write_whole(Path(name, WATCHED), json.dumps(found))


def watched_file_has_changed(folder: Path) -> bool:
    try:
        before = json.loads((folder / WATCHED).read_bytes())
    except FileNotFoundError:
        return False
    now = states([("", Path(path)) for path in before])
    return [state and list(state) for state in now] != list(before.values())
