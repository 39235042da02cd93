"""Policies arranged for valuation: by product, and each life in its cell."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuitas.valuation import grid
from annuitas.valuation.engine.lookups import Term, terms
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.policy_state import IN_FORCE, SURVIVOR
from annuitas.valuation.products import Product, term_of
from annuitas.valuation.types import Bools, Floats, Ints

STAGES, CERTAIN = 4, 3
NOBODY = 12 * 1000


class Reach(NamedTuple):
    """How far a book's tables must run: its `youngest` life, and its longest certain pension.

    Both are in months. A certain pension's last digits depend on the tables' length, so the
    batches of one book are all given the whole book's reach.
    """

    youngest: int = NOBODY
    certain_months: int = 0

    @classmethod
    def of(cls, policies: pl.LazyFrame, day: date, products: Mapping[str, Product]) -> "Reach":
        left = 12 * term_of(products, "survivor_years") - grid.duration(pl.col("start_date"), day)
        latest = policies.filter(IN_FORCE).select(pl.max("birth_date"))
        age = latest.select(grid.age_in_months(pl.first(), day).fill_null(NOBODY))
        longest = policies.filter(SURVIVOR).select(left.max().fill_null(0).clip(0))
        return cls(*(int(found.item()) for found in pl.collect_all([age, longest])))

    def __or__(self, other: "Reach") -> "Reach":
        return Reach(min(self[0], other[0]), max(self[1], other[1]))


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct pairs of sex and age in months. Lives in one cell share a survival curve.

    Cell 0 is extra: it never dies, and holds the survivors' pensions, which are certain.
    """

    sex: Ints
    age: Ints
    month_zero: int
    reach: Reach

    @property
    def birth_year(self) -> Ints:
        return (self.month_zero - self.age) // 12

    def __len__(self) -> int:
        return len(self.age) + 1


@dataclass(frozen=True, eq=False)
class Block:
    """The policies of one product that have the same benefits still to come.

    `rows` are their places in the book, and `duration` is an index into each term's arrays.
    `amounts` has `payment`, `premium` if a term needs it, and `count` if a row is several policies.
    """

    product: str
    for_life: bool
    rows: Ints
    cell: Ints
    duration: Ints
    amounts: Mapping[str, Floats]
    terms: tuple[Term, ...]

    def places(self, term: Term, last_month: int, cells: int) -> Ints:
        """Each policy's place in a flat table by [month, cell]."""
        return np.asarray(self.cell + self._each(np.minimum(term.month, last_month) * cells))

    def weigh(self, term: Term, factors: Floats) -> Floats:
        """factor · weight · amount, in place."""
        weight = self._each(term.weight)
        if np.ndim(weight) or weight != 1:
            factors *= weight
        if (amount := self.amounts.get(term.amount or "count")) is not None:
            factors *= amount
        return factors

    def _each(self, by_duration: NDArray[Any]) -> Any:
        """Each policy's entry, with no look-up if all entries are equal."""
        same = (by_duration == by_duration[0]).all()
        return by_duration[0] if same else by_duration.take(self.duration)


@dataclass(frozen=True, eq=False)
class Book:
    """All that a valuation needs and no basis changes, so that each further basis is cheap."""

    cells: Cells
    blocks: tuple[Block, ...]
    order: Ints

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def places(self) -> Ints:
        """Where each policy is among the blocks' policies, taken one block after the other."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places

    def raised(self, factor: float, products: Collection[str]) -> "Book":
        """The same policies, with the instalments of these products multiplied."""
        blocks = (
            replace(b, amounts={**b.amounts, "payment": b.amounts["payment"] * factor})
            if b.product in products
            else b
            for b in self.blocks
        )
        return replace(self, blocks=tuple(blocks))

    def blocks_of(self, chosen: Bools) -> list[Block]:
        """The blocks of some of the policies, chosen by their places in the book."""
        kept = ((block, chosen[block.rows]) for block in self.blocks)
        return [
            replace(
                block,
                rows=block.rows[keep],
                cell=block.cell[keep],
                duration=block.duration[keep],
                amounts={name: amount[keep] for name, amount in block.amounts.items()},
            )
            for block, keep in kept
            if keep.any()
        ]

    def unisex(self) -> "Book":
        """The same policies with every life's sex unknown."""
        ages, merged = np.unique(self.cells.age, return_inverse=True)
        cell = np.append(0, merged + 1)
        return replace(
            self,
            cells=replace(self.cells, sex=np.full(len(ages), Sex.UNISEX), age=ages),
            blocks=tuple(replace(b, cell=cell.take(b.cell)) for b in self.blocks),
        )


def arrange(
    policies: pl.DataFrame,
    valuation_date: date,
    products: Mapping[str, Product],
    reach: Reach = Reach(),  # noqa: B008
) -> Book:
    """Arrange validated policies that are in force or pay a survivor's pension."""
    certain = (policies["status"] == "survivor").to_numpy()
    cell, sexes, ages = _cells(policies, certain, valuation_date)
    d = _by_day(policies["start_date"], grid.duration(pl.first(), valuation_date))
    product = policies["product"].cast(pl.Enum(list(products))).to_physical().to_numpy()

    # Past its start, and again past its guarantee, a policy needs fewer look-ups.
    starts = np.array([p.first_instalment for p in products.values()], dtype=np.int16)
    guaranteed = np.array([12 * p.guarantee_years for p in products.values()], dtype=np.int16)
    stage = (d > starts[product]).astype(np.uint8) + (d > (starts + guaranteed)[product])
    stage[certain] = CERTAIN
    key = STAGES * product.astype(np.min_scalar_type(STAGES * len(products))) + stage
    order = np.argsort(key, kind="stable")
    ends = np.searchsorted(
        key.take(order), np.arange(STAGES * len(products), dtype=key.dtype), "right"
    )

    columns = {"payment": policies["payment"], "premium": policies["premium"].fill_null(0)}
    columns |= {"count": policies["count"]} if "count" in policies.columns else {}
    amounts = {name: values.cast(pl.Float64).to_numpy() for name, values in columns.items()}
    blocks, codes, certain_months = [], list(products), 0
    for number, rows in enumerate(np.split(order, ends[:-1])):
        if not len(rows):
            continue
        code, is_certain = codes[number // STAGES], number % STAGES == CERTAIN
        months = d.take(rows)
        durations = np.arange(int(months.min()), int(months.max()) + 1)
        paid = terms(products[code], durations, is_certain)
        needed = {"payment", "count", *(term.amount for term in paid)}
        own = {name: values.take(rows) for name, values in amounts.items() if name in needed}
        for_life = products[code].term_years is None and not is_certain
        lives = cell.take(rows).astype(np.intp)
        blocks.append(Block(code, for_life, rows, lives, months - durations[:1], own, paid))
        if is_certain:
            last = 12 * products[code].survivor_years - int(durations[0])
            certain_months = max(certain_months, last)
    reach |= Reach(int(ages.min(initial=NOBODY)), certain_months)
    return Book(Cells(sexes, ages, grid.month_zero(valuation_date), reach), tuple(blocks), order)


def _cells(
    policies: pl.DataFrame, certain: Bools, valuation_date: date
) -> tuple[NDArray[np.int16], Ints, Ints]:
    """Each policy's cell, and the sex and age of each cell after the first."""
    births = policies["birth_date"].fill_null(valuation_date)
    age = _by_day(
        births, grid.age_in_months(pl.first(), valuation_date).clip(upper_bound=NOBODY // 2)
    )
    male, female = (policies["sex"].eq_missing(letter).to_numpy() for letter in "MF")
    sex = np.int8(Sex.UNISEX) + male * np.int8(Sex.MALE - Sex.UNISEX)
    sex += female * np.int8(Sex.FEMALE - Sex.UNISEX)
    key = (1 + len(Sex) * age + sex) * ~certain
    used = np.zeros(key.max(initial=0) + 1, dtype=bool)
    used[key] = used[0] = True
    ages, sexes = np.divmod(np.flatnonzero(used[1:]), len(Sex))
    return (np.cumsum(used) - 1).astype(np.int16)[key], sexes, ages


def _by_day(dates: pl.Series, months: pl.Expr) -> NDArray[np.int16]:
    """A function of dates, worked out once for each day of their span and then looked up."""
    days = dates.to_physical().to_numpy()
    first, last = (int(days.min()), int(days.max())) if len(days) else (0, 0)
    span = pl.int_range(first, last + 1, dtype=pl.Int32, eager=True).cast(pl.Date).to_frame()
    return np.asarray(span.select(months.cast(pl.Int16)).to_series().to_numpy()[days - first])
