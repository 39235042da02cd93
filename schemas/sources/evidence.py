"""What a table's own figures say of what they are."""

import numpy as np

from annuitas.valuation.types import Floats, Ints


def are_survivors(values: Floats) -> bool:
    """Survivors never rise with age, and fall to under a tenth; death rates do neither."""
    never_rise = not (np.diff(values, axis=1) > 0).any()
    last = np.nan_to_num(values[:, -1]).max()
    return bool(never_rise and np.nanmax(values) >= 1 and last < 0.1 * np.nanmax(values))


def years_by_evidence(values: Floats) -> str | None:
    """Whether figures by [year, age] are by `calendar` year or year of `birth`, if they show it.

    Data start, and good and bad years strike, in one calendar year at all ages. That is along a
    row if rows are calendar years, and along a diagonal if they are years of birth.
    """
    known = ~np.isnan(values)
    year, age = np.meshgrid(*map(np.arange, values.shape), indexing="ij")
    starts = (known.argmax(axis=0) + age[0])[~known[0] & known.any(axis=0)]
    if len(starts) >= 3 and np.ptp(starts) == 0:
        return "birth"
    logs = np.log(np.where(values > 0, values, np.nan))
    shocks = logs[1:-1] - (logs[:-2] + logs[2:]) / 2
    seen = ~np.isnan(shocks)
    if seen.sum() < 50 or np.abs(shocks[seen]).mean() < 1e-3:
        return None

    def shared(by: Ints) -> float:
        """The mean product of two shocks of one group."""
        groups, own = by[1:-1][seen], shocks[seen]
        counts, sums = np.bincount(groups), np.bincount(groups, own)
        return float((sums @ sums - own @ own) / max(counts @ (counts - 1), 1) / np.mean(own**2))

    along_rows, along_diagonals = shared(year), shared(year + age)
    if max(along_rows, along_diagonals) < max(0.02, 3 * min(along_rows, along_diagonals)):
        return None
    return "calendar" if along_rows > along_diagonals else "birth"
