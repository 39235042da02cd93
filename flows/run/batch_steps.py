"""The steps that each batch goes through, here or on a worker.

A step reads and writes its batch's own files, and returns only totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from annuitas.schemas.policies.batches import Batch, StoredBatch
from annuitas.schemas.policies.plausibility import Expired, Size, expired_in, size_of
from annuitas.schemas.store.draft import Draft
from annuitas.valuation.analysis_of_change.batch import NO_ROWS, SeriesTally, compare_batch
from annuitas.valuation.analysis_of_change.matching import Period, Position, with_rejected
from annuitas.valuation.basis import Basis
from annuitas.valuation.batch import Tally, value_batch
from annuitas.valuation.engine.book import Reach
from annuitas.valuation.policy_state import COLUMNS, ENDED
from annuitas.valuation.products import Product


@dataclass(frozen=True, eq=False)
class Work:
    """What all batches share. `bases` is the best estimate's, and then each loading's."""

    valuation_date: date
    products: Mapping[str, Product]
    bases: Mapping[str, Basis]
    opening: Position | None


@dataclass(frozen=True, eq=False)
class Valid:
    """A checked batch. Its `policies` are at hand, or else in the draft as that `part`."""

    part: int | None
    policies: pl.DataFrame | None
    rejects: pl.DataFrame
    rows: int
    size: Size
    reach: Reach
    expired: Expired


def validate(batch: Batch, work: Work, draft: Draft | None, keep_cells: bool) -> Valid:
    """Check every row with pandera. With a draft, the valid rows go into it."""
    day, products = work.valuation_date, work.products
    checked = batch.load().checked(day, products, work.bases.values(), keep_cells)
    policies = checked.frame
    if draft:
        draft.write({"policies": policies}, batch.number + 1)
    return Valid(
        batch.number + 1 if draft else None,
        None if draft else policies,
        checked.rejects,
        len(policies),
        size_of(policies.lazy(), products),
        Reach.of(policies.lazy(), day, products),
        expired_in(policies, day, products),
    )


def value(
    batches: tuple[Valid, StoredBatch | None], work: Work, draft: Draft, reach: Reach
) -> tuple[Tally, SeriesTally | None]:
    """Value a batch on every basis and stress, and compare it with its batch of the run before."""
    valid, earlier = batches
    policies = valid.policies
    if policies is None:
        policies = draft.read("policies", valid.part).select(COLUMNS).collect()
    else:
        draft.write({"policies": policies}, valid.part)
    rejected = valid.rejects["policy_id"]
    return value_rows(policies, rejected, earlier, work, draft, valid.part, reach)


def value_rows(
    policies: pl.DataFrame,
    rejected: pl.Series,
    earlier: StoredBatch | None,
    work: Work,
    draft: Draft,
    part: int | None,
    reach: Reach,
) -> tuple[Tally, SeriesTally | None]:
    day, products, policies = work.valuation_date, work.products, policies.select(COLUMNS)
    (_, basis), *loadings = work.bases.items()
    valued = value_batch(policies, day, products, basis, dict(loadings), reach)
    draft.write({"results": valued.results, "stresses": valued.stresses}, part)
    tables, series = NO_ROWS, None
    if work.opening and earlier:
        before = earlier.load()
        tables, series = compare_batch(
            Period(work.opening, Position(day, basis, products, reach)),
            (with_rejected(before, earlier.rejected), with_rejected(policies, rejected)),
            (before.filter(~ENDED)["best_estimate"], valued.results["best_estimate"]),
            valued.book,
        )
    draft.write(tables, part)
    return valued.tally, series
