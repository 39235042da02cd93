"""The distribution of a book's best estimate over random paths of mortality."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.mortality_changes import mortality_changes
from annuitas.valuation.money import MONEY, to_cents
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.types import Parameters

CAPITAL_LEVEL = 0.995
USUAL = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, CAPITAL_LEVEL)
PATHS = pl.Schema({"path": pl.Int32(), "best_estimate": MONEY})
QUANTILES = pl.Schema(
    {"quantile": pl.Float64()}
    | dict.fromkeys(("best_estimate", "loss", "low", "high", "standard_error"), MONEY)
)


class Simulation(Parameters):
    """`quantiles` come beside the usual ones, and `volatility` multiplies the fitted σ."""

    paths: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1
    quantiles: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(max_length=100)] = []
    volatility: Annotated[float, Field(ge=0, le=10)] = 1.0


def simulate(
    book: Book,
    basis: Basis,
    paths: Mapping[str | None, Paths],
    settings: Simulation,
    best_estimate: Decimal,
) -> pl.DataFrame:
    """Each path's value: the best estimate in cents, plus the change that the path makes.

    Every segment that has `paths` takes the same random numbers. The others do not change.
    """
    numbers, changes = range(1, settings.paths + 1), np.zeros(settings.paths)
    for segment in (each for each in book.segments if each in paths):
        tables = (paths[segment].mortality(settings.seed, n, settings.volatility) for n in numbers)
        changes += mortality_changes(book, segment, basis, tables)
    values = [best_estimate + to_cents(change) for change in changes]
    return pl.DataFrame({"path": numbers, "best_estimate": values}, PATHS)


def quantiles(values: pl.Series, settings: Simulation, best_estimate: Decimal) -> pl.DataFrame:
    """The quantile p of n values is the ⌈n·p⌉th smallest.

    The count of values below the true quantile is binomial, which gives two ranks that enclose it
    with at least 95% confidence, whatever the distribution.
    With s the values' rise per rank between them, the standard error is
    s·√(n·p·(1 − p)). Too few paths give neither.
    """
    from scipy.special import bdtr

    ordered, n = values.sort(), len(values)

    def ranked(rank: int) -> Decimal | None:
        return ordered[rank - 1] if 1 <= rank <= n else None

    rows = []
    for p in sorted({*USUAL, *settings.quantiles}):
        below = bdtr(np.arange(n + 1), n, p)
        first, last = int((below <= 0.025).sum()), int((below < 0.975).sum()) + 1
        low, high, error = ranked(first), ranked(last), None
        if low is not None and high is not None:
            error = to_cents(float(high - low) / (last - first) * math.sqrt(n * p * (1 - p)))
        value = ordered[max(0, math.ceil(round(n * p, 9)) - 1)]
        rows.append((p, value, value - best_estimate, low, high, error))
    return pl.DataFrame(rows, QUANTILES, orient="row")
