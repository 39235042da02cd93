"""Work in progress inside a store.

Each workspace holds a lock that the system releases when its process ends, however it ends. So
one whose lock is free was left by a killed run, and the next run removes it.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from annuitas.schemas.files import Access
from annuitas.schemas.store.access import MODES, grant

LOCK = "lock"


def locked(path: Path, access: Access) -> FileLock:
    return FileLock(path, mode=MODES[access])


@contextmanager
def workspace(
    staging: Path, store_lock: Callable[[], AbstractContextManager[object]], access: Access
) -> Iterator[Path]:
    with ExitStack() as stack:
        with store_lock():
            staging.mkdir(exist_ok=True)
            grant(staging, access)
            for other in staging.iterdir():
                _remove_if_left(other, access)
            folder = Path(tempfile.mkdtemp(dir=staging))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            grant(folder, access)
            stack.enter_context(locked(folder / LOCK, access))
        yield folder


def _remove_if_left(folder: Path, access: Access) -> None:
    with suppress(Timeout, OSError):
        with locked(folder / LOCK, access).acquire(blocking=False):
            pass
        shutil.rmtree(folder)
