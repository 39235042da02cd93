"""Loops over months, compiled by numba on first use and then kept on disk.

A compiled function makes no array of its own, and runs on any thread. It does its arithmetic in
the order in which it is written, so every machine gets the same result.
"""

import hashlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without _nrt, an array is passed on without counting its references, which halves the time.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
INLINED: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _digest() -> str:
    """Numba renews its cache if a function's own file changes, but not if a callee's does."""
    root = files("annuitas.valuation")
    kernel = sorted((root / "engine" / "kernel").iterdir(), key=lambda file: file.name)
    sources = [root / "compiled.py", root / "mortality" / "survival.py", *kernel]
    sources.append(root / "engine" / "records.py")
    text = b"".join(file.read_bytes() for file in sources if file.name.endswith(".py"))
    return hashlib.sha256(text).hexdigest()[:12]


DIGEST = _digest()


def compiled(function: Function) -> Function:
    """For a function that other compiled functions call."""
    return cast(Function, numba.njit(**OPTIONS, **INLINED)(function))


def entry_point(function: Function) -> Function:
    """For a function that Python calls."""
    function.__qualname__ += f"_{DIGEST}"
    try:
        dispatcher: Any = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder can be written to, so each process compiles it
        return cast(Function, numba.njit(**OPTIONS)(function))
    if numba.__version__.startswith("0.68."):
        # Numba would first load all that it needs to compile, which doubles its start-up. Code
        # that makes no array needs none of it. This is known to hold for that release only.
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    return cast(Function, dispatcher)
