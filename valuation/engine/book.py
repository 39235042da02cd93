"""Policies arranged for valuation: by product, and each life in its cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from valuation import grid
from valuation.engine.benefits import Term, terms
from valuation.mortality.rates import Sex
from valuation.products import Product
from valuation.types import Ints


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
    """The policies of one product that are paid alike.

    `policies` has `row` (the place in the book), `cell`, `duration` (an index into each term's
    arrays), `payment` and `premium`.
    """

    product: str
    for_life: bool
    policies: pl.DataFrame
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Book:
    """All that a valuation needs and no basis changes, so that each further basis is cheap."""

    cells: Cells
    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return sum(len(block.policies) for block in self.blocks)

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
    codes = list(products)
    certain = pl.col("status") == "survivor"
    sex = pl.col("sex").cast(pl.Enum(["M", "F"])).to_physical().fill_null(Sex.UNISEX.value)
    age = _by_day(policies["birth_date"], grid.age_in_months(pl.first(), valuation_date))
    keyed = policies.select(
        "payment",
        pl.col("premium").fill_null(0.0),
        row=pl.int_range(pl.len(), dtype=pl.UInt32),
        block=2 * pl.col("product").cast(pl.Enum(codes)).to_physical().cast(pl.UInt32) + certain,
        cell=pl.when(certain).then(0).otherwise(1 + len(Sex) * pl.lit(age) + sex).cast(pl.UInt32),
        duration=_by_day(policies["start_date"], grid.duration(pl.first(), valuation_date)),
    )
    used = np.bincount(keyed["cell"].to_numpy(), minlength=1) > 0
    used[0] = True
    keyed = keyed.with_columns(
        cell=pl.lit(pl.Series(np.cumsum(used) - 1, dtype=pl.UInt32)).gather("cell")
    )

    blocks, certain_months = [], 0
    groups = keyed.partition_by("block", as_dict=True, include_key=False)
    for (key,), group in sorted(groups.items(), key=lambda item: item[0]):
        code, is_certain = codes[key // 2], bool(key % 2)
        months = group["duration"].to_numpy()
        durations = np.arange(int(months.min()), int(months.max()) + 1)
        index = (pl.col("duration") - int(durations[0])).cast(pl.UInt32)
        product = products[code]
        for_life = product.term_years is None and not is_certain
        paid = terms(product, durations, is_certain)
        blocks.append(Block(code, for_life, group.with_columns(index), paid))
        if is_certain:
            certain_months = max(certain_months, 12 * product.survivor_years - int(durations[0]))

    ages, sexes = np.divmod(np.flatnonzero(used[1:]), len(Sex))
    return Book(Cells(sexes, ages, grid.month_zero(valuation_date), certain_months), tuple(blocks))


def _by_day(dates: pl.Series, function: pl.Expr) -> pl.Series:
    """A function of dates, worked out once for each day of their span and then looked up."""
    days = dates.to_physical()
    first, last = days.min(), days.max()
    if not isinstance(first, int) or not isinstance(last, int):
        return days
    span = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date)
    return span.to_frame().select(function).to_series().gather(days - first)
