"""Policies arranged for valuation: by product, and each life in its cell."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from valuation import grid
from valuation.engine.benefits import Term, terms
from valuation.mortality.rates import Sex
from valuation.products import Product
from valuation.types import Bools, Ints

STAGES, CERTAIN = 4, 3


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct pairs of sex and age in months. Lives in one cell share a survival curve.

    Cell 0 is extra: it never dies, and holds the survivors' pensions, which are certain.
    """

    sex: Ints
    age: Ints
    month_zero: int
    certain_months: int

    @property
    def birth_year(self) -> Ints:
        return (self.month_zero - self.age) // 12

    def __len__(self) -> int:
        return len(self.age) + 1


@dataclass(frozen=True, eq=False)
class Block:
    """The policies of one product that have the same benefits still to come.

    `rows` are their places in the book. `policies` has `cell`, `duration` (an index into each
    term's arrays), `payment` and, if a term needs it, `premium`.
    """

    product: str
    for_life: bool
    rows: Ints
    policies: pl.DataFrame
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Book:
    """All that a valuation needs and no basis changes, so that each further basis is cheap."""

    cells: Cells
    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return sum(len(block.policies) for block in self.blocks)

    def raised(self, factor: float, products: Collection[str]) -> "Book":
        """The same policies, with the instalments of these products multiplied."""
        blocks = (
            replace(b, policies=b.policies.with_columns(pl.col("payment") * factor))
            if b.product in products
            else b
            for b in self.blocks
        )
        return replace(self, blocks=tuple(blocks))

    def blocks_of(self, chosen: Bools) -> list[Block]:
        """The blocks of some of the policies, chosen by their places in the book."""
        kept = ((block, chosen[block.rows]) for block in self.blocks)
        return [
            replace(block, rows=block.rows[keep], policies=block.policies.filter(keep))
            for block, keep in kept
            if keep.any()
        ]

    def unisex(self) -> "Book":
        """The same policies with every life's sex unknown."""
        ages, merged = np.unique(self.cells.age, return_inverse=True)
        cell = pl.lit(pl.Series(np.append(0, merged + 1), dtype=pl.UInt32)).gather("cell")
        return Book(
            replace(self.cells, sex=np.full(len(ages), Sex.UNISEX), age=ages),
            tuple(replace(b, policies=b.policies.with_columns(cell=cell)) for b in self.blocks),
        )


def arrange(policies: pl.DataFrame, valuation_date: date, products: Mapping[str, Product]) -> Book:
    """Arrange validated policies that are in force or pay a survivor's pension."""
    certain = (policies["status"] == "survivor").to_numpy()
    cell, sexes, ages = _cells(policies, certain, valuation_date)
    d = _by_day(policies["start_date"], grid.duration(pl.first(), valuation_date))
    product = policies["product"].cast(pl.Enum(list(products))).to_physical().to_numpy()

    # Past its start, and again past its guarantee, a policy needs fewer look-ups.
    starts = np.array([p.first_instalment for p in products.values()], dtype=np.int32)
    guaranteed = np.array([12 * p.guarantee_years for p in products.values()], dtype=np.int32)
    stage = (d > starts.take(product)).astype(np.uint8) + (d > (starts + guaranteed).take(product))
    key = STAGES * product.astype(np.min_scalar_type(STAGES * len(products)))
    key += np.where(certain, CERTAIN, stage)
    order = np.argsort(key, kind="stable")
    counts = np.bincount(key)
    ends = counts.cumsum()[counts > 0]
    payment, premium = policies["payment"].to_numpy(), policies["premium"].fill_null(0).to_numpy()

    blocks, certain_months = [], 0
    codes = list(products)
    for number, rows in zip(np.flatnonzero(counts), np.split(order, ends), strict=False):
        code, is_certain = codes[number // STAGES], number % STAGES == CERTAIN
        months = d.take(rows)
        durations = np.arange(int(months.min()), int(months.max()) + 1)
        paid = terms(products[code], durations, is_certain)
        columns = {
            "cell": cell.take(rows),
            "duration": (months - int(durations[0])).astype(np.uint32),
            "payment": payment.take(rows),
        }
        if any(term.amount == "premium" for term in paid):
            columns["premium"] = premium.take(rows)
        for_life = products[code].term_years is None and not is_certain
        blocks.append(Block(code, for_life, rows, pl.DataFrame(columns), paid))
        if is_certain:
            last = 12 * products[code].survivor_years - int(durations[0])
            certain_months = max(certain_months, last)
    return Book(Cells(sexes, ages, grid.month_zero(valuation_date), certain_months), tuple(blocks))


def _cells(
    policies: pl.DataFrame, certain: Bools, valuation_date: date
) -> tuple[NDArray[np.uint32], Ints, Ints]:
    """Each policy's cell, and the sex and age of each cell after the first."""
    births = policies["birth_date"].fill_null(valuation_date)
    age = _by_day(births, grid.age_in_months(pl.first(), valuation_date))
    male, female = (policies["sex"].eq_missing(letter).to_numpy() for letter in "MF")
    sex = np.int8(Sex.UNISEX) + male * np.int8(Sex.MALE - Sex.UNISEX)
    sex += female * np.int8(Sex.FEMALE - Sex.UNISEX)
    key = np.where(certain, 0, 1 + len(Sex) * age + sex)
    used = np.bincount(key, minlength=1) > 0
    used[0] = True
    ages, sexes = np.divmod(np.flatnonzero(used[1:]), len(Sex))
    return (np.cumsum(used) - 1).astype(np.uint32).take(key), sexes, ages


def _by_day(dates: pl.Series, function: pl.Expr) -> NDArray[np.int32]:
    """A function of dates, worked out once for each day of their span and then looked up."""
    days = dates.to_physical().to_numpy()
    first, last = (int(days.min()), int(days.max())) if len(days) else (0, 0)
    span = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date)
    return np.asarray(span.to_frame().select(function).to_series().to_numpy().take(days - first))
