"""Warnings on rows: what is valid, and yet probably not meant.

The policies come as a lazy frame, which for a large book is its batches' files. Only a column or
two of the whole book is in memory at a time.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import polars as pl

from annuitas.schemas.models.policies import POLICY_COLUMNS
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import STORE_COLUMNS
from annuitas.schemas.policies.unused_columns import RowWarning, column_of, contradiction
from annuitas.schemas.tabular.faults import FAULTS
from annuitas.schemas.tabular.reading import fold
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.policy_state import (
    AFTER_DEATH,
    ENDED,
    IN_FORCE,
    months_left,
    second_alive,
    spouse_is_assumed,
)
from annuitas.valuation.terms import KEYS, PREVIOUS_ID, Terms

DEVIATIONS = 6
"""An outlier lies this many robust deviations from the median's logarithm."""
LEAST_FACTOR, FEW, LEAST_FACTOR_OF_FEW = 10, 20, 50
"""It is also this many times the median or a share as small; more so among few policies."""


def row_warnings(
    policies: pl.LazyFrame, assumptions: Assumptions, several: bool = False
) -> pl.DataFrame:
    """Like faults, with the row's `file` where the policies are from `several`."""
    valued, terms, derivation = (
        policies.filter(~ENDED),
        assumptions.terms,
        Derivation.of(assumptions),
    )
    unused = map(fold, assumptions.reading.get("unused", ()))
    skipped = {*POLICY_COLUMNS, *STORE_COLUMNS, *["source_file"] * several, *unused, *terms.columns}
    # A column that an expression reads is used; but one with a key's name still looks like a term.
    skipped |= derivation.columns_read.difference(KEYS)
    skipped |= {f"source_{name}" for name in derivation.derived}
    others = [name for name in policies.collect_schema() if fold(name) not in skipped]
    days_and_amount = pl.struct("birth_date", "start_date", "payment")
    kinds = [
        RowWarning(
            "policy_id",
            _repeated(valued, days_and_amount, pl.struct(terms.columns[1:]))
            & pl.col("birth_date").is_not_null(),
            "is a likely duplicate: another policy has the same product, dates, sex and amounts",
        ),
        *_odd_ids(valued),
        *_nothing_left(valued, assumptions),
        *_idle_terms(terms),
        *_valued_twice(valued),
        *_outliers(valued, "payment", terms.annual_pension / 100, "gives a pension a year"),
        *_outliers(valued, "premium", pl.col("premium"), "is"),
        *(found for name in others for found in contradiction(valued, name, assumptions)),
    ]
    file = pl.col("source_file") if several else pl.lit(None, pl.String)
    found = (
        valued.filter(applies)
        .select(
            row="source_row",
            policy_id="policy_id",
            column=pl.lit(name),
            value=column_of(valued, name),
            reason=pl.lit(reason),
            file=file,
        )
        .cast(FAULTS)
        .collect()
        .sort("file", "row")
        for name, applies, reason in kinds
    )
    return pl.concat(found)


def row_notices(warnings: pl.DataFrame) -> list[str]:
    """A line for each kind of warning."""
    kinds = warnings.group_by("column", "reason", maintain_order=True).agg(
        pl.len(), pl.first("policy_id")
    )
    return [
        f"In {f'{count:,} policies, such as' if count > 1 else 'policy'} {example!r}, "
        f"{column} {reason}."
        for column, reason, count, example in kinds.rows()
    ]


def _odd_ids(policies: pl.LazyFrame) -> Iterator[RowWarning]:
    policy_id = pl.col("policy_id")
    if policies.select(policy_id.str.contains(r"^0|\p{Ll}").any()).collect().item():
        yield RowWarning(
            "policy_id",
            _repeated(policies, policy_id.str.to_lowercase().str.strip_chars_start("0")),
            "is a likely duplicate: another id differs only in leading zeros or letter case",
        )
    yield RowWarning(
        "policy_id",
        policy_id.str.contains(r"^\d([.,]\d+)?E\+\d+$"),
        "looks like a long number that a spreadsheet has rounded",
    )


def _nothing_left(policies: pl.LazyFrame, assumptions: Assumptions) -> Iterator[RowWarning]:
    terms = assumptions.terms
    coded = policies.with_columns(pl.col("product").cast(pl.Enum(list(terms.products))))
    may_end = coded.filter(~IN_FORCE | terms.months_of_term.is_not_null())
    over = months_left(assumptions.day, terms) <= 0
    if may_end.select(over.any()).collect().item():
        reason = "gives a term whose last instalment has passed, so the value is 0"
        yield RowWarning("start_date", ~AFTER_DEATH & over, f"{reason}; set the status to ended")
        reason = "is after_death, and nothing is left to pay; set it to ended"
        yield RowWarning("status", AFTER_DEATH & over, reason)


def _valued_twice(policies: pl.LazyFrame) -> Iterator[RowWarning]:
    named = policies.select(pl.col(PREVIOUS_ID).drop_nulls()).collect().to_series()
    if len(named):
        living = policies.filter(pl.col("policy_id").is_in(named.implode()), IN_FORCE)
        ids = living.select("policy_id").collect().to_series().implode()
        reason = "names a policy that is still in force, so both are valued; end that one"
        yield RowWarning(PREVIOUS_ID, pl.col(PREVIOUS_ID).is_in(ids), reason)


def _idle_terms(terms: Terms) -> Iterator[RowWarning]:
    """Cells that are valid, and that the policy's other terms leave without effect."""
    for key, other in permutations(("survivor_share", "survivor_years")):
        if key in terms.by_policy:
            reason = f"has no effect without {other}; give both, or neither"
            yield RowWarning(key, (pl.col(key) > 0) & (terms[other] == 0), reason)
    for years, months in (("term_years", "term_months"), ("guarantee_years", "guarantee_months")):
        if years in terms.by_policy:
            reason = f"is overruled by {months}; clear one of the two"
            yield RowWarning(years, 12 * pl.col(years) != terms[months], reason)
    if "reversion_share" in terms.by_policy:
        yield RowWarning(
            "second_birth_date",
            pl.col("second_birth_date").is_not_null()
            & pl.col("reversion_share").is_null()
            & ~terms.two_lives,
            "is not used, since reversion_share is empty; give the share, or 0",
        )
    if terms.has_two_lives:
        yield RowWarning(
            "second_status",
            IN_FORCE
            & (terms["own_share"] == 0)
            & ~second_alive(terms)
            & (terms.months_guaranteed == 0),
            "is none and own_share is 0, so nothing is left to pay; set the status to ended",
        )
        other_sex = pl.col("sex").replace({"M": "F", "F": "M"})
        yield RowWarning(
            "second_sex",
            spouse_is_assumed(terms)
            & pl.col("second_sex").is_not_null()
            & pl.col("second_sex").ne_missing(other_sex),
            "is not used, since an assumed spouse is of the other sex; give second_birth_date",
        )


def _repeated(policies: pl.LazyFrame, *keys: pl.Expr) -> pl.Expr:
    """Whether another row has the same keys, by 64-bit hashes. The cheapest key comes first."""
    for key in keys:
        hashes = np.sort(policies.select(key.hash()).collect().to_series().to_numpy())
        twice = pl.Series(hashes[1:][np.diff(hashes) == 0])
        if twice.is_empty():
            return pl.lit(False)
        policies = policies.filter(repeated := key.hash().is_in(twice.implode()))
    return repeated


def _outliers(policies: pl.LazyFrame, name: str, amount: pl.Expr, verb: str) -> list[RowWarning]:
    logs = np.log(policies.select(amount.filter(amount > 0)).collect().to_series().to_numpy())
    if not len(logs):
        return []
    middle, factor = np.median(logs), LEAST_FACTOR if len(logs) >= FEW else LEAST_FACTOR_OF_FEW
    distances = np.abs(logs - middle)
    limit = max(DEVIATIONS * 1.4826 * np.median(distances), np.log(factor))
    far = (amount > 0) & ((amount.log() - middle).abs() > limit)
    reason = f"{verb} far from the book's median of {np.exp(middle):,.2f}; check its unit"
    return [RowWarning(name, far, reason)] if distances.max() > limit else []
