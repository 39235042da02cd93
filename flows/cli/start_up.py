"""A quick start. A process that has loaded polars is somebody's own, and is left alone."""

import ctypes
import sys
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


class _Without:
    def __init__(self, *names: str) -> None:
        self.names = names

    def find_spec(self, name: str, *_: object) -> None:
        if name in self.names:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def start_up(with_prefect: bool) -> None:
    """Pandera would load pandas and hypothesis where they are installed, which takes a second.

    And glibc would hand each large array back to the system, which then has to clear it again.
    """
    if "polars" in sys.modules:
        return
    sys.meta_path.insert(0, _Without("hypothesis", *["pandas"] * (not with_prefect)))
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 256 * 2**20)
