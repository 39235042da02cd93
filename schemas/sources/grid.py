"""From a row for each age and year to arrays."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import Rates


def to_rates(frame: pl.DataFrame, columns: Sequence[str], source: str) -> dict[str, Rates]:
    """Each column by [year, age], with NaN for an empty cell. Every row must be there."""
    keys = [key for key in ("year", "age") if key in frame.columns]
    spans = [frame.select(pl.int_range(pl.min(key), pl.max(key) + 1).alias(key)) for key in keys]
    whole = spans[0].join(spans[1], how="cross") if len(spans) > 1 else spans[0]
    missing = whole.join(frame, on=keys, how="anti").sort(keys)
    if len(missing):
        cells = (" in ".join(map(str, reversed(cell))) for cell in missing.rows())
        raise InputError(
            f"{source} has no row for age {listing(cells, 8)}. It needs single "
            f"{' and '.join(f'{key}s' for key in reversed(keys))} without gaps, and not groups."
        )
    frame = frame.sort(keys)
    first_year = frame["year"][0] if "year" in keys else None
    ages, first_age = len(spans[-1]), frame["age"][0]
    return {c: Rates(first_age, first_year, np.array(frame[c]).reshape(-1, ages)) for c in columns}
