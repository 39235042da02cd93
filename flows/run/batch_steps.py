"""The steps that each batch goes through, here or on a worker.

A step reads and writes its batch's own files, and returns only totals.
"""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.policies.batches import Batch
from annuitas.schemas.policies.size import Size, size_of
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.stored_batches import StoredBatch
from annuitas.valuation.analysis_of_change.batch import NO_ROWS, ChangeTotals, compare_batch
from annuitas.valuation.analysis_of_change.matching import (
    Period,
    match_policies,
    with_rejected,
    with_succeeded,
)
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.engine.cell_totals import add_cell_totals, cell_totals
from annuitas.valuation.ifrs17.period import GroupTotals, group_totals
from annuitas.valuation.policy_state import ENDED
from annuitas.valuation.product_sums import PRODUCT_KEYS
from annuitas.valuation.reserves import value_policies
from annuitas.valuation.solvency.life import stress_policies
from annuitas.valuation.sums import exact_sums

Grouping = Literal["none", "first", "later"]
"""Whether a run has no IFRS 17, starts it, or takes it on from the run before."""


@dataclass(frozen=True, eq=False)
class ValidatedBatch:
    """Its `policies` are at hand, or else in the draft as that `part`.

    `products` are those that it has, and `sums` are for any totals rows.
    """

    part: int | None
    policies: pl.DataFrame | None
    rejects: pl.DataFrame
    rows: int = 0
    size: Size = field(default_factory=Size)
    products: Collection[str] = ()
    sums: Sequence[pl.DataFrame] = ()


@dataclass(frozen=True, eq=False)
class BatchTotals:
    """All that the whole book's figures need of its policies. Its size does not grow with them.

    `results` and `stresses` are by product. There are `changes` if the run has a predecessor,
    and `groups` under IFRS 17.
    """

    results: pl.DataFrame
    stresses: pl.DataFrame
    cells: pl.DataFrame
    changes: ChangeTotals | None
    groups: GroupTotals | None

    def __add__(self, other: "BatchTotals") -> "BatchTotals":
        return BatchTotals(
            exact_sums([self.results, other.results], *PRODUCT_KEYS),
            exact_sums([self.stresses, other.stresses], *PRODUCT_KEYS),
            add_cell_totals([self.cells, other.cells]),
            self.changes + other.changes if self.changes and other.changes else None,
            self.groups + other.groups if self.groups and other.groups else None,
        )


def validate(
    batch: Batch, assumptions: Assumptions, draft: Draft | None, keep_cells: bool
) -> ValidatedBatch:
    """Check every row with pandera. With a draft, the valid rows go into it."""
    day, terms = assumptions.day, assumptions.terms
    checked = batch.load().checked(day, terms, assumptions.bases.values(), keep_cells)
    policies = checked.frame
    if draft:
        draft.write({"policies": policies}, batch.number + 1)
    return ValidatedBatch(
        batch.number + 1 if draft else None,
        None if draft else policies,
        checked.rejects,
        len(policies),
        size_of(policies.lazy(), terms),
        policies["product"].unique().to_list(),
        checked.sums,
    )


def value(
    batches: tuple[ValidatedBatch, StoredBatch | None],
    assumptions: Assumptions,
    opening: Assumptions | None,
    succeeded: pl.Series,
    sold: pl.Series,
    draft: Draft,
    grouping: Grouping,
) -> BatchTotals:
    """Value a batch on every basis and stress, and compare it with its batch of the run before.

    `succeeded` has the whole book's previous ids, since a survivor's row may be in another batch.
    `sold` has the ids of the year's new policies so far.
    """
    (batch, earlier), own = batches, policy_columns(assumptions.terms).names()
    with ThreadPoolExecutor(1) as beside:  # the engine leaves a core free for writing
        written = []
        if batch.policies is None:
            policies = draft.read("policies", batch.part).select(own).collect()
        else:
            policies = batch.policies.select(own)
            written.append(beside.submit(draft.write, {"policies": batch.policies}, batch.part))
        valued = value_policies(policies, assumptions)
        written.append(beside.submit(draft.write, {"results": valued.results}, batch.part))
        stresses = stress_policies(policies, valued.values, assumptions.basis)
        draft.write({"stresses": stresses.changes}, batch.part)
        for each in written:
            each.result()

    book, tables, changes = valued.values.book.labelled(stresses.flags), NO_ROWS, None
    labels, lived, groups = pl.DataFrame(), None, None
    if opening and earlier:
        before, period = earlier.load(), Period(opening, assumptions)
        now = with_succeeded(with_rejected(policies, batch.rejects["policy_id"]), succeeded)
        matched = match_policies(with_rejected(before, earlier.rejected), now, period)
        values = before.filter(~ENDED)["best_estimate"], valued.results["best_estimate"]
        tables, changes, labels = compare_batch(period, matched, values, book, sold)
        lived = matched.opening, period
    if grouping != "none":
        members = draft.read("ifrs17_policies", None)
        groups = group_totals(policies, book, members, lived if grouping == "later" else None)
    book = book.labelled(labels) if assumptions.profit_sharing else book
    draft.write(tables, batch.part)
    cells = cell_totals(book.rows, book.terms)
    return BatchTotals(valued.by_product, stresses.by_product, cells, changes, groups)
