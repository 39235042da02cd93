"""Amounts in whole cents."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import SupportsFloat

import numpy as np
import polars as pl
import pyarrow as pa

from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Floats, Ints

CENT, ZERO = Decimal("0.01"), Decimal("0.00")
MONEY = pl.Decimal(18, 2)
LARGEST_AMOUNT = 1e9
"""For one instalment or premium."""
LARGEST = 1e13
"""Beyond this a float no longer holds cents."""


def cents(amount: pl.Expr) -> pl.Expr:
    """The nearest whole number of cents; half a cent goes up."""
    return (amount * 100 + 0.5).floor().cast(pl.Int64)


def require_cents(largest: float) -> None:
    """That a float can still hold a policy's value to the cent."""
    if not largest < LARGEST:
        raise InputError(
            f"A policy's value exceeds {LARGEST:,.0f}. Check the amounts, and that escalation, "
            "inflation and interest rates are fractions (0.02 for 2%)."
        )


def array_cents(amounts: Floats) -> Ints:
    """As `cents`, for an array."""
    require_cents(amounts.max(initial=0))
    count = amounts * 100
    count += 0.5
    return np.floor(count, out=count).astype(np.int64)


def money(count: pl.Expr) -> pl.Expr:
    """Whole cents as an exact decimal amount."""
    return (count.cast(pl.Decimal(20, 0)) * CENT).cast(MONEY)


def as_money(counts: pl.DataFrame) -> pl.DataFrame:
    """The same for columns of 64-bit counts, which are already what such a decimal holds."""
    decimals = [column.to_arrow().view(pa.decimal64(18, 2)) for column in counts]
    return pl.DataFrame(pa.table(decimals, names=counts.columns))


def whole_cents(amount: pl.Expr) -> pl.Expr:
    """The reverse of `money`."""
    return amount.to_physical().cast(pl.Int64)


def apportion(total: Decimal, weights: Sequence[float]) -> list[Decimal]:
    """Whole cents in proportion to the weights, which add up to the total."""
    shares = np.cumsum(weights if any(weights) else np.ones(len(weights)))
    edges = [Decimal(0), *(to_cents(float(total) * each / shares[-1]) for each in shares[:-1])]
    return [after - before for before, after in pairwise([*edges, total])]


def to_cents(amount: SupportsFloat) -> Decimal:
    """One amount, rounded as `cents` rounds."""
    if isinstance(amount, Decimal):
        return amount.quantize(CENT)
    return math.floor(float(amount) * 100 + 0.5) * CENT


def in_cents(amount: SupportsFloat) -> float:
    """The same as a float. Sums of these round to the sums of their cents."""
    return float(to_cents(amount))
