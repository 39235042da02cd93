"""A book: resolved policies, or their cell totals, arranged for valuation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuitas.valuation import grid
from annuitas.valuation.benefits import benefit_ends, benefits, end_of_payments
from annuitas.valuation.engine.cells import Cells, find_cells
from annuitas.valuation.engine.lookups import Lookup, lookups
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.products import Product
from annuitas.valuation.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Block:
    """The policies of one product that have the same benefits still to come.

    `rows` are their places in the book, and `duration` is an index into each look-up's arrays.
    `amounts` has `payment`, `premium` if a benefit needs it, and `count` for cell totals.
    """

    product: str
    rows: Ints
    cell: Ints
    duration: Ints
    amounts: Mapping[str, Floats]
    lookups: tuple[Lookup, ...]

    def table_places(self, lookup: Lookup, last_month: int, cells: int) -> Ints:
        """Each policy's place in a table by [month, cell] that is laid out row after row."""
        return np.asarray(self.cell + self._each(np.minimum(lookup.month, last_month) * cells))

    def weigh(self, lookup: Lookup, factors: Floats) -> Floats:
        """factor · weight · amount for each policy. It overwrites `factors`."""
        weight = self._each(lookup.weight)
        if np.ndim(weight) or weight != 1:
            factors *= weight
        if (amount := self.amounts.get(lookup.benefit.amount or "count")) is not None:
            factors *= amount
        return factors

    def take(self, kept: Bools) -> Self:
        return replace(
            self,
            rows=self.rows[kept],
            cell=self.cell[kept],
            duration=self.duration[kept],
            amounts={name: amount[kept] for name, amount in self.amounts.items()},
        )

    def _each(self, by_duration: NDArray[Any]) -> Any:
        """Each policy's entry, or one number if all entries are equal."""
        same = (by_duration == by_duration[0]).all()
        return by_duration[0] if same else by_duration.take(self.duration)


@dataclass(frozen=True, eq=False)
class Book:
    """All that a valuation needs and no basis changes, so that each further basis is cheap.

    `rows` are resolved policies or cell totals. Other columns there are labels for the caller.
    `places` says where each row is among the blocks' policies, taken one block after the other.
    """

    valuation_date: date
    products: Mapping[str, Product]
    rows: pl.DataFrame
    cells: Cells
    blocks: tuple[Block, ...]
    places: Ints

    @classmethod
    def of(cls, rows: pl.DataFrame, day: date, products: Mapping[str, Product]) -> Self:
        product = rows["product"].to_physical().to_numpy()
        d, sex, age = (rows[name].to_numpy() for name in ("duration", "sex", "age"))
        certain = rows["certain"].arg_true().to_numpy()
        ends = np.array([end_of_payments(each, certain=True) or 0 for each in products.values()])
        left = ends[product[certain]] - d[certain]
        cells, cell = find_cells(sex, age, certain, left, grid.month_zero(day))

        names = {"payment", "premium", "count"}.intersection(rows.columns)
        amounts = {name: rows[name].cast(pl.Float64).to_numpy() for name in names}
        blocks, codes, places, first = [], list(products), np.empty(len(rows), np.int64), 0
        for own in _alike(product, d, certain, products.values()):
            code, months = codes[product[own[0]]], d.take(own)
            durations = np.arange(int(months.min()), int(months.max()) + 1)
            found = lookups(benefits(products[code], rows["certain"][int(own[0])]), durations)
            needed = {"payment", "count", *(lookup.benefit.amount for lookup in found)}
            taken = {name: values.take(own) for name, values in amounts.items() if name in needed}
            own_cells = cell.take(own).astype(np.intp)
            blocks.append(Block(code, own, own_cells, months - durations[:1], taken, found))
            places[own] = np.arange(first, first := first + len(own))
        return cls(day, products, rows, cells, tuple(blocks), places)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def held(self) -> dict[str, Product]:
        """The products that the book has policies of."""
        return {block.product: self.products[block.product] for block in self.blocks}

    def labelled(self, labels: pl.DataFrame) -> Self:
        return replace(self, rows=self.rows.hstack(labels))

    def blocks_where(self, label: str) -> list[Block]:
        """The blocks of the rows in which a label is true."""
        chosen = self.rows[label].to_numpy()
        return [block.take(kept) for block in self.blocks if (kept := chosen[block.rows]).any()]

    def raised(self, factor: float, products: Collection[str]) -> Self:
        """The same policies, with the instalments of these products multiplied."""
        blocks = (
            replace(b, amounts={**b.amounts, "payment": b.amounts["payment"] * factor})
            if b.product in products
            else b
            for b in self.blocks
        )
        return replace(self, blocks=tuple(blocks))

    def unisex(self) -> Self:
        """The same policies with every life's sex unknown."""
        cells, merged = self.cells.unisex()
        blocks = (replace(block, cell=merged.take(block.cell)) for block in self.blocks)
        return replace(self, cells=cells, blocks=tuple(blocks))


def arrange(policies: pl.DataFrame, day: date, products: Mapping[str, Product]) -> Book:
    """The book of validated policies that are in force or pay a survivor's pension."""
    return Book.of(resolve_policies(policies, day, products), day, products)


def _alike(product: Ints, d: Ints, certain: Ints, products: Collection[Product]) -> list[Ints]:
    """The rows of each block, by product.

    Policies are split by how many of their benefits have run out, since older ones need fewer
    look-ups. That count, or one more for a pension certain, and the product make one sort key.
    """
    ends = [benefit_ends(each) for each in products]
    stages = max(map(len, ends)) + 2
    durations = np.arange(d.min(initial=0), d.max(initial=0) + 1)
    keys = np.array([np.searchsorted(own, durations, "right") for own in ends])
    keys += stages * np.arange(len(ends))[:, None]
    key = keys.astype(np.min_scalar_type(stages * len(ends)))[product, d - int(durations[0])]
    key[certain] += stages - 1 - key[certain] % stages
    sizes = np.bincount(key)
    return np.split(np.argsort(key, kind="stable"), np.cumsum(sizes[sizes > 0]))[:-1]
