"""A book: resolved policies, or their cell totals, arranged for valuation."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuitas.valuation import grid
from annuitas.valuation.engine import records
from annuitas.valuation.engine.contracts import (
    Contracts,
    contracts_of,
    distinct_contracts,
    month_of_rise,
)
from annuitas.valuation.engine.records import NEVER, OF_PAYMENT, OF_PREMIUM, Cells
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.indices import RULE
from annuitas.valuation.mortality.cohorts import lives_of
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.terms import SEGMENT, Terms
from annuitas.valuation.types import Floats, Ints, Records

GROUP = "group"
"""A label of whole numbers below 2¹⁶. A segment's cells of one group are kept together."""


@dataclass(frozen=True, eq=False)
class Book:
    """All that a valuation needs and no basis changes, so that each further basis is cheap.

    `rows` are resolved policies or cell totals. Other columns there are labels for the caller.
    `cells` has them in another `order`, in which each row has its one of the `places`, and
    `segments` has the cells of each segment.
    """

    valuation_date: date
    terms: Terms
    rows: pl.DataFrame
    order: Ints
    places: Ints
    cells: Cells
    contracts: Contracts
    segments: dict[str | None, range]

    @classmethod
    def of(cls, rows: pl.DataFrame, day: date, terms: Terms) -> Self:
        lives = _lives(rows, terms)
        if terms.by_policy or rows.is_empty():  # too few contracts are alike to be worth finding
            order = _by_cell(lives, _by_rises(rows, day, terms))
            distinct = rows.select("product", "status", "duration", *terms.by_policy)[order]
            contract = np.arange(len(rows), dtype=np.int32)
        else:
            distinct, contract = distinct_contracts(rows, day, terms)
            order = _by_cell(lives, [pl.Series(contract)])
            contract = contract.take(order)
        starts, contracts = _starts(lives, order), contracts_of(distinct, day, terms)
        amounts = _amounts(rows, order)
        if terms.uses("protection_share"):  # its premium serves only as the sum still protected
            share = _values(rows, terms["protection_share"]).take(order)
            left = share * amounts[OF_PREMIUM] - contracts.paid[contract] * amounts[OF_PAYMENT]
            amounts[OF_PREMIUM, share > 0] = left[share > 0]
        of_cell = lives[order[starts[:-1]]]
        annuitants, second_lives = (_life(of_cell, life, day) for life in ("", "second_"))
        cells = Cells(
            annuitants,
            second_lives,
            starts,
            contract,
            amounts,
            contracts.first_benefits,
            contracts.benefits,
        )
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return cls(day, terms, rows, order, places, cells, contracts, _segments(of_cell, terms))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def last_end(self) -> int:
        """The month by which every benefit with a term has ended, and every other has begun."""
        first, end = self.cells.benefits["first"], self.cells.benefits["end"]
        return int(max(first.max(initial=0), end.max(initial=0, where=end != NEVER)))

    def ages(self, segment: str | None) -> Records:
        """A life for each of the ages of a segment's lives that are or may be alive."""
        cells = self.segments[segment]
        both = (each[cells.start : cells.stop] for each in self.cells[:2])
        ages = np.concatenate([each["age"][each["alive"] > 0] for each in both])
        return lives_of(0, np.flatnonzero(np.bincount(ages)), grid.month_zero(self.valuation_date))

    def groups(self, segment: str | None) -> dict[int, range]:
        """The cells of each group in a segment."""
        cells = self.segments[segment]
        rows = self.order[self.cells.starts[cells.start : cells.stop]]
        numbers, firsts = np.unique(self.rows[GROUP].to_numpy()[rows], return_index=True)
        edges = [*(cells.start + firsts).tolist(), cells.stop]
        return dict(zip(numbers.tolist(), map(range, edges, edges[1:]), strict=True))

    def in_order(self, values: pl.Expr) -> NDArray[Any]:
        """An expression on the rows, in the order of the cells."""
        return _values(self.rows, values).take(self.order)

    def where(self, chosen: pl.Expr) -> Self:
        """Some of its rows."""
        rows = self.rows.filter(chosen)
        return self if len(rows) == len(self) else self.of(rows, self.valuation_date, self.terms)

    def labelled(self, labels: pl.DataFrame) -> Self:
        return replace(self, rows=self.rows.hstack(labels))

    def raised(self, factor: pl.Expr) -> Self:
        """The same policies, with their outstanding instalments multiplied."""
        amounts = self.cells.amounts.copy()
        amounts[OF_PAYMENT] *= self.in_order(factor)
        return replace(self, cells=self.cells._replace(amounts=amounts))

    def unisex(self) -> Self:
        """The same policies with every life's sex unknown."""
        annuitants, second_lives = self.cells.annuitants.copy(), self.cells.second_lives.copy()
        annuitants["sex"] = second_lives["sex"] = Sex.UNISEX
        cells = self.cells._replace(annuitants=annuitants, second_lives=second_lives)
        return replace(self, cells=cells)


def arrange(policies: pl.DataFrame, day: date, terms: Terms) -> Book:
    """The book of validated policies that have not ended."""
    return Book.of(resolve_policies(policies, day, terms), day, terms)


def _values(rows: pl.DataFrame, values: pl.Expr) -> Floats:
    return np.asarray(rows.with_columns(values=values)["values"].to_numpy())


def _amounts(rows: pl.DataFrame, order: Ints) -> Floats:
    amounts = np.empty((3, len(rows)))
    for name, own in zip(("payment", "premium", "count"), amounts, strict=True):
        if name in rows.columns:
            rows[name].cast(pl.Float64).to_numpy().take(order, out=own, mode="clip")
        else:
            own[:] = 1
    return amounts


def _lives(rows: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """All that makes a cell. A column that no policy of the book can differ in is left out."""
    columns = {"alive": (pl.col("status") == records.IN_FORCE).cast(pl.Int8)}
    if terms.uses("rating"):
        columns["rating"] = terms["rating"]
    if "proportion" in rows.columns:
        rating = pl.when(pl.col("proportion") > 0).then(terms["second_rating"]).otherwise(1)
        columns |= {"second_alive": pl.col("proportion"), "second_rating": rating}
    if SEGMENT in rows.columns:
        columns["segment"] = (pl.col(SEGMENT).to_physical().cast(pl.Int16) + 1).fill_null(0)
    return rows.select(pl.col(f"^((second_)?(sex|age)|{GROUP})$"), **columns)


def _by_rises(rows: pl.DataFrame, day: date, terms: Terms) -> list[pl.Series]:
    """Keys that bring policies with the same rises together."""
    keys = {
        "month": 12 * pl.col("product").to_physical().cast(pl.UInt16) + month_of_rise(day, terms)
    }
    if own := [key for key in ("escalation", *RULE) if key in terms.by_policy]:
        keys["rule"] = pl.struct(own).hash()
    return rows.select(**keys).get_columns()


def _by_cell(lives: pl.DataFrame, within: list[pl.Series]) -> Ints:
    """An order by segment, group and lives, and then by the keys `within`, last key first.

    The keys are cut to 16 bits, for which NumPy has a radix sort. Only the first two must be exact:
    any other order gives the same values, more slowly.
    """
    keys = {}
    if others := lives.select(pl.exclude("alive", "sex", "age", "segment", GROUP)).columns:
        keys["others"] = pl.struct(others).hash()
    keys["annuitant"] = (pl.col("age") * len(Sex) + pl.col("sex") + 1) * pl.col("alive")
    keys |= {name: pl.col(name) for name in (GROUP, "segment") if name in lives.columns}
    return np.lexsort(
        [key.to_numpy().astype(np.uint16) for key in (*within, *lives.select(**keys))]
    )


def _starts(lives: pl.DataFrame, order: Ints) -> Ints:
    """The places in that order at which other lives begin, and its end."""
    changes = np.zeros(len(order) + 1, dtype=bool)
    changes[[0, -1]] = True
    for column in lives:
        values = column.to_numpy().take(order)
        changes[1:-1] |= values[1:] != values[:-1]
    return np.flatnonzero(changes)


def _life(cells: pl.DataFrame, prefix: str, day: date) -> Records:
    def column(name: str, default: int) -> Floats:
        found = cells.get_column(prefix + name, default=None)
        return np.full(len(cells), default) if found is None else found.to_numpy()

    sex, age, rating, alive = (
        column("sex", 0),
        column("age", 0),
        column("rating", 1),
        column("alive", 0),
    )
    return lives_of(sex, age, grid.month_zero(day), rating, alive)


def _segments(cells: pl.DataFrame, terms: Terms) -> dict[str | None, range]:
    numbers = cells["segment"].to_numpy() if "segment" in cells.columns else np.zeros(len(cells))
    edges = np.searchsorted(numbers, np.arange(len(terms.segments) + 2))
    found = zip((None, *terms.segments), edges, edges[1:], strict=False)
    return {name: range(first, stop) for name, first, stop in found if first < stop}
