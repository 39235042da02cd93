"""Warnings: what is valid, and yet probably not meant."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from annuitas.schemas.tabular.faults import FAULTS
from annuitas.schemas.wording import counted
from annuitas.valuation.policy_state import ENDED, TERMS, months_left
from annuitas.valuation.products import Product, annual_pension

DEVIATIONS, LEAST_FACTOR = 6, 10
"""An outlier lies this many robust deviations from the median's logarithm, and this factor."""


@dataclass(frozen=True)
class Size:
    policies: int = 0
    annual_cents: int = 0

    def __add__(self, other: "Size") -> "Size":
        return Size(self.policies + other.policies, self.annual_cents + other.annual_cents)


@dataclass(frozen=True)
class Expired:
    """How many policies are past their last instalment, and the first of their ids."""

    count: int = 0
    example: tuple[str, ...] = ()

    def __add__(self, other: "Expired") -> "Expired":
        return Expired(self.count + other.count, tuple(sorted(self.example + other.example)[:1]))

    def notices(self) -> list[str]:
        return [
            "Valued at 0 because the last instalment has passed, though not marked as ended: "
            f"{counted(self.count, 'policy', 'policies')}, such as {policy_id!r}."
            for policy_id in self.example
        ]


def size_of(policies: pl.LazyFrame, products: Mapping[str, Product]) -> Size:
    return Size(
        *policies.filter(~ENDED).select(pl.len(), annual_pension(products).sum()).collect().row(0)
    )


def jump_notices(before: Size, now: Size, since: date, limit: float) -> list[str]:
    figures = {
        "number of policies": (before.policies, now.policies, ",d"),
        "total of pensions a year": (before.annual_cents / 100, now.annual_cents / 100, ",.2f"),
    }
    return [
        f"The {name} has jumped from {old:{form}} in the run at {since} to {new:{form}}, "
        f"by more than {limit * 100:g}%."
        for name, (old, new, form) in figures.items()
        if abs(new - old) > limit * old
    ]


def is_expired(day: date, products: Mapping[str, Product]) -> pl.Expr:
    return (months_left(day, products) <= 0) & ~ENDED


def expired_in(policies: pl.DataFrame, day: date, products: Mapping[str, Product]) -> Expired:
    ids = policies.select(pl.col("policy_id").filter(is_expired(day, products))).to_series()
    return Expired(len(ids), tuple(ids.sort().head(1)))


def row_warnings(
    policies: pl.DataFrame, day: date, products: Mapping[str, Product], several: bool
) -> pl.DataFrame:
    """Like faults, with the row's `file` where the policies are from `several`."""
    file = pl.col("source_file") if several else pl.lit(None, pl.String)
    valued = policies.select(*TERMS, "source_row", file=file).filter(~ENDED)
    policy_id = pl.col("policy_id")
    kinds = [
        (
            "policy_id",
            pl.struct(TERMS[1:]).is_duplicated() & pl.col("birth_date").is_not_null(),
            "is a likely duplicate: another policy has the same product, dates, sex and amounts",
        ),
        (
            "policy_id",
            policy_id.str.to_lowercase().str.strip_chars_start("0").is_duplicated(),
            "is a likely duplicate: another id differs only in leading zeros or letter case",
        ),
        (
            "policy_id",
            policy_id.str.contains(r"^\d([.,]\d+)?E\+\d+$"),
            "looks like a long number that a spreadsheet has rounded",
        ),
        (
            "start_date",
            is_expired(day, products),
            "gives a term that has expired, so the value is 0; set the status to ended",
        ),
        *_outliers(valued, "payment", annual_pension(products) / 100, "gives a pension a year"),
        *_outliers(valued, "premium", pl.col("premium"), "is"),
    ]
    return pl.concat(
        valued.filter(odd)
        .select(
            row="source_row",
            policy_id="policy_id",
            column=pl.lit(name),
            value=name,
            reason=pl.lit(reason),
            file="file",
        )
        .cast(FAULTS)
        for name, odd, reason in kinds
    )


def _outliers(
    policies: pl.DataFrame, name: str, amount: pl.Expr, verb: str
) -> list[tuple[str, pl.Expr, str]]:
    logs = policies.select(amount.filter(amount > 0).log()).to_series().to_numpy()
    if not len(logs):
        return []
    middle = np.median(logs)
    limit = max(DEVIATIONS * 1.4826 * np.median(np.abs(logs - middle)), np.log(LEAST_FACTOR))
    odd = (amount > 0) & ((amount.log() - middle).abs() > limit)
    return [
        (name, odd, f"{verb} far from the book's median of {np.exp(middle):,.2f}; check its unit")
    ]
