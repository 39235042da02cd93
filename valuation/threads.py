"""Work that does not hold Python's lock, shared between as many threads as polars uses."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import starmap
from typing import Any, TypeVar

import polars as pl

Result = TypeVar("Result")


def side_by_side(work: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """As `map`, with the results in order."""
    calls = list(zip(*arguments, strict=False))
    if len(calls) < 2 or pl.thread_pool_size() == 1:
        return list(starmap(work, calls))
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(lambda own: work(*own), calls))
