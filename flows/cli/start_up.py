"""Starting a command without a library that it has no use for."""

import sys


class _NoPandas:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


def leave_out_pandas() -> None:
    """Where it is installed, pandera would load it, which takes most of a second.

    A process that has already loaded polars is somebody's own program, and is left alone.
    """
    if "polars" not in sys.modules:
        sys.meta_path.insert(0, _NoPandas)
