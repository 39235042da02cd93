"""Sums that come out the same on any number of threads."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from annuitas.valuation.types import Floats


def ordered_sums(frame: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Every other column added up by `keys`, row after row, and sorted by them."""
    groups = frame.select(pl.struct(keys).rank("dense") - 1).to_series().to_numpy()
    floats = [name for name, dtype in frame.schema.items() if dtype.is_float() and name not in keys]
    exact = frame.drop(floats).group_by(keys).agg(pl.all().sum()).sort(keys)
    sums = (
        pl.Series(name, np.bincount(groups, frame[name].to_numpy()), pl.Float64) for name in floats
    )
    return exact.with_columns(sums).select(frame.columns)


def exact_sums(frames: Iterable[pl.DataFrame], *keys: str) -> pl.DataFrame:
    """The same for frames of counts and decimal amounts, which keep their types."""
    rows = pl.concat(frames)
    return rows.group_by(keys).agg(pl.all().sum()).sort(keys).cast(rows.schema)


def padded_sum(arrays: Sequence[Floats]) -> Floats:
    """The sum of arrays whose last axes differ in length. Each is 0 past its end."""
    total = np.zeros(max((each.shape for each in arrays), key=lambda shape: shape[-1]))
    for each in arrays:
        total[..., : each.shape[-1]] += each
    return total
