"""A stored run, added up for the report. Every amount is a sum of stored figures."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import polars as pl

from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.tabular.faults import rejected_payments, rejected_rows
from annuitas.valuation import grid
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.money import cents, money
from annuitas.valuation.policy_state import (
    AFTER_DEATH,
    ENDED,
    IN_FORCE,
    STATUSES,
    SURVIVOR,
    second_alive,
    spouse_is_assumed,
)
from annuitas.valuation.sums import ordered_sums
from annuitas.valuation.terms import SEGMENT, Terms

Row = dict[str, Any]

SEX_LABELS = {"F": "Women", "M": "Men"}
CERTAIN = "Survivors’ pensions"
PLAIN, ASSUMED, AFTER = (
    "On the plain basis",
    "Two lives, spouse assumed",
    "After the annuitant’s death",
)
AGE_EDGES = (60, 65, 70, 75, 80, 85, 90)
YEAR_EDGES = (2, 3, 4, 5, 6, 11, 21, 31, 41, 51)


@dataclass(frozen=True)
class Breakdowns:
    """Rows of `label`, `policies`, `annual_pension` and each amount of `results`.

    A book without segments, or without second lives, indices and terms by policy, has no such rows.
    """

    by_product: list[Row]
    by_sex: list[Row]
    by_age: list[Row]
    by_segment: list[Row]
    by_lives: list[Row]
    by_rises: list[Row]
    assumed_spouses: Row | None
    total: Row


def breakdowns(run: StoredRun, valuation_date: date, terms: Terms) -> Breakdowns:
    lives, rises = _lives(terms), _rises(terms)
    age = grid.age_in_months(pl.col("birth_date"), valuation_date) // 12
    labels = _band_labels(AGE_EDGES, "Under {}", "{} to {}", "{} and over")
    keys = (
        run.scan("policies")
        .filter(~ENDED)
        .select(
            annual_pension=money(terms.annual_pension),
            sex=_of_living(pl.col("sex").replace(SEX_LABELS).fill_null("Sex unknown")),
            age=_of_living(_band(age, AGE_EDGES, labels)),
            in_segment=pl.col(SEGMENT).fill_null(PLAIN) if terms.segments else pl.lit(PLAIN),
            lives=_first_that_holds(lives),
            rises=_first_that_holds(rises),
        )
    )
    groups = "product", "sex", "age", "in_segment", "lives", "rises"
    cells = (
        pl.concat([run.scan("results"), keys], how="horizontal")  # both are in the book's order
        .group_by(groups)
        .agg(pl.col(pl.Decimal).sum(), policies=pl.len())
        .collect()
    )
    sums = pl.exclude(groups).sum()

    def by(key: str, order: Iterable[str]) -> list[Row]:
        rows, labels = cells.group_by(label=key).agg(sums).to_dicts(), [*order, AFTER, CERTAIN]
        return sorted(rows, key=lambda row: labels.index(row["label"]))

    varied = (
        terms.by_policy
        or terms.has_two_lives
        or terms.uses("index", "guarantee_paid", "protection_share")
    )
    by_lives = by("lives", sorted(lives.keys() - {AFTER, CERTAIN})) if varied else []
    return Breakdowns(
        by("product", terms.products),
        by("sex", [*SEX_LABELS.values(), "Sex unknown"]),
        by("age", labels),
        by("in_segment", [*terms.segments, PLAIN]) if terms.segments else [],
        by_lives,
        by("rises", reversed(rises)) if varied else [],
        next((row for row in by_lives if row["label"] == ASSUMED), None),
        cells.select(sums).row(0, named=True) | {"label": "Total"},
    )


def _of_living(label: pl.Expr) -> pl.Expr:
    return (
        pl.when(IN_FORCE).then(label).when(SURVIVOR).then(pl.lit(CERTAIN)).otherwise(pl.lit(AFTER))
    )


def _lives(terms: Terms) -> dict[str, pl.Expr]:
    return {
        CERTAIN: SURVIVOR,
        AFTER: AFTER_DEATH,
        ASSUMED: spouse_is_assumed(terms),
        "Two lives, both named": second_alive(terms),
        "One life, value protected": terms["protection_share"] > 0,
        "One life, with a guarantee": terms.months_guaranteed > 0,
        "One life, no guarantee": pl.lit(True),
    }


def _rises(terms: Terms) -> dict[str, pl.Expr]:
    limited = terms["index_floor"].is_not_null() | terms["index_cap"].is_not_null()
    return {
        "Index, with a floor or cap": ~SURVIVOR & terms.indexed & limited,
        "Index, without limits": ~SURVIVOR & terms.indexed,
        "Fixed rate": ~SURVIVOR & (terms["escalation"] != 0),
        "Level": pl.lit(True),
    }


def _first_that_holds(cases: dict[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(label)) for label, holds in cases.items())


def yearly_cash_flows(run: StoredRun) -> pl.DataFrame:
    """By projection `year`: each flow, their `total`, its `present_value`, and that × time."""
    factors = run.scan("curves").filter(basis="best_estimate").select("month", "discount_factor")
    total = pl.sum_horizontal(PARTS)
    discounted = total * pl.col("discount_factor")
    months = (
        run.scan("cash_flows")
        .join(factors, on="month", maintain_order="left")
        .select(
            *PARTS,
            year=pl.col("month") // 12 + 1,
            total=total,
            present_value=discounted,
            timed=discounted * pl.col("month") / 12,
        )
        .collect()
    )
    return ordered_sums(months, "year")


def banded_cash_flows(yearly: pl.DataFrame) -> list[Row]:
    labels = _band_labels(YEAR_EDGES, "1", "{} to {}", "{} and later")
    band = _band(pl.col("year"), YEAR_EDGES, labels)
    return ordered_sums(yearly.with_columns(label=band.cast(pl.Enum(labels))), "label").to_dicts()


def spot_rates(run: StoredRun) -> dict[str, pl.DataFrame]:
    """Whole maturities of each basis whose curve differs from the one before it."""
    curves = run.scan("curves").filter(pl.col("month") % 12 == 0, pl.col("month") > 0).collect()
    distinct: dict[str, pl.DataFrame] = {}
    for (basis,), curve in curves.group_by("basis", maintain_order=True):
        if not distinct or not curve["rate"].equals(list(distinct.values())[-1]["rate"]):
            distinct[basis] = curve.select(
                "rate", "discount_factor", maturity=pl.col("month") // 12
            )
    return distinct


def sample_death_rates(run: StoredRun, valuation_date: date) -> list[Row]:
    """The best estimate's rates at a few ages, in the year that the projection starts."""
    year = grid.first_year(valuation_date)
    rates = (
        run.scan("death_rates")
        .filter(pl.col("birth_year") + pl.col("age") == year, basis="best_estimate")
        .collect()
    )
    rates = rates.filter(pl.col("segment").is_null()) if "segment" in rates.columns else rates
    if rates.is_empty():
        return []
    table = rates.pivot("sex", index="age", values="qx").sort("age")
    round_ages = table.filter(pl.col("age") % 5 == 0)
    return (round_ages if len(round_ages) > 2 else table).head(9).to_dicts()


def control_totals(run: StoredRun) -> list[Row]:
    """Rows and amounts of the policy file by status, to agree with the administration system."""
    amounts = money(cents(pl.col("payment", "premium")))
    return (
        run.scan("policies")
        .group_by("status")
        .agg(amounts.sum(), rows=pl.len())
        .sort(pl.col("status").cast(pl.Enum(STATUSES)))
        .collect()
        .to_dicts()
    )


def rejects(run: StoredRun) -> Row | None:
    """The rejected `rows`, their amounts where readable, and the commonest `kinds` of fault."""
    faults = run.read("rejects")
    if faults.is_empty():
        return None
    rows = rejected_rows(faults)
    payment, unreadable = rejected_payments(rows)
    kinds = (
        faults.group_by("column", "reason").len().sort("len", "column", "reason", descending=True)
    )
    return {
        "rows": len(rows),
        "payment": payment,
        "unreadable": unreadable,
        "kinds": kinds.head(10).to_dicts(),
    }


def _band_labels(edges: tuple[int, ...], first: str, middle: str, last: str) -> list[str]:
    inner = [
        str(low) if high == low + 1 else middle.format(low, high - 1)
        for low, high in pairwise(edges)
    ]
    return [first.format(edges[0]), *inner, last.format(edges[-1])]


def _band(value: pl.Expr, edges: tuple[int, ...], labels: list[str]) -> pl.Expr:
    return pl.lit(pl.Series(labels)).gather(pl.sum_horizontal(value >= edge for edge in edges))
