"""The opening balances, the policies' groups and the ledger."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from annuitas.schemas.models.ifrs17 import (
    LAST_COHORT,
    PROFITABILITY,
    LedgerModel,
    LockedInModel,
    MemberModel,
    OpeningModel,
)
from annuitas.schemas.sources.known_columns import read_known_columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.faults import InvalidRows, faults_in
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing
from annuitas.valuation.curves.curve import flat_curve, spot_curve
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17.groups import NAME
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.payments import AMOUNTS
from annuitas.valuation.ifrs17.settings import Settings
from annuitas.valuation.money import cents, money

Rule = tuple[str, pl.Expr, str]


def read_opening(
    balances: Path, curves: Path | None, reader: Reader, settings: Settings, day: date
) -> tuple[pl.DataFrame, dict[str, LockedIn]]:
    """The groups, and the locked-in curves of those that have another than the current one."""
    table = read_known_columns(balances, reader, OpeningModel)
    merged = pl.format("{}-{}-{}-{}", "portfolio", "cohort", "last_cohort", "profitability")
    rows = (
        validate(table, OpeningModel)
        .with_columns(
            PROFITABILITY, LAST_COHORT, pl.col("csm", "loss_component", "acquisition").fill_null(0)
        )
        .with_columns(
            pl.when(pl.col("last_cohort") > pl.col("cohort"))
            .then(merged)
            .otherwise(NAME)
            .alias(GROUP)
        )
    )
    spots = {}
    if curves:
        rates = validate(own := read_known_columns(curves, reader, LockedInModel), LockedInModel)
        known = pl.col(GROUP).is_in(rows[GROUP].implode())
        _require(
            own, rates, [(GROUP, known, f"is none of the opening groups: {listing(rows[GROUP])}")]
        )
        by_group = rates.sort("maturity").partition_by(GROUP, as_dict=True)
        spots = {
            name: spot_curve(each["maturity"], each["rate"]) for (name,), each in by_group.items()
        }
    _require(table, rows, list(_opening_rules(settings, day, list(spots))))

    locked = {}
    for name, rate, since in rows.select(GROUP, "locked_in_rate", "locked_in_date").rows():
        if name in spots or rate is not None:
            since = since or day
            month = 12 * since.year + since.month - (since.day <= 15)
            locked[name] = LockedIn(month, spots.get(name) or flat_curve(rate))
    return rows.with_columns(money(cents(pl.col("premiums_to_date")))), locked


def _opening_rules(settings: Settings, day: date, with_curves: list[str]) -> Iterator[Rule]:
    names, has_curve = settings.portfolio_names, pl.col(GROUP).is_in(with_curves)
    has_rate, has_date = (
        pl.col("locked_in_rate").is_not_null(),
        pl.col("locked_in_date").is_not_null(),
    )
    yield (
        "portfolio",
        pl.col("portfolio").is_in(names),
        f"is none of the portfolios: {listing(names)}",
    )
    yield "last_cohort", pl.col("last_cohort") <= day.year, "lies after the opening date's year"
    yield (
        "locked_in_rate",
        ~(has_curve & has_rate),
        "is given beside a curve in ifrs17.opening.curves; keep one of the two",
    )
    yield (
        "locked_in_rate",
        has_curve | has_rate | ((pl.col("approach") == "fair_value") & ~has_date),
        "is empty; give it, or the group's curve in ifrs17.opening.curves. Only a group at fair "
        "value with no locked_in_date takes the opening date's curve",
    )
    yield "locked_in_date", has_date | ~has_curve, "is empty; give the date of the group's curve"
    yield "locked_in_date", pl.col("locked_in_date") <= day, "lies after the opening date"
    is_open = (pl.col("cohort") == day.year) & pl.lit(day.month < 12)
    yield (
        "premiums_to_date",
        ~is_open | pl.col("premiums_to_date").is_not_null(),
        "is empty; an open cohort needs it to average its curve",
    )
    has_oci = pl.col("portfolio").is_in([name for name in names if settings.has_oci(name)])
    yield (
        "accumulated_oci",
        has_oci | (pl.col("accumulated_oci").fill_null(0) == 0),
        "is given, yet ifrs17.oci does not cover the portfolio",
    )


def _require(table: Table, rows: pl.DataFrame, rules: list[Rule]) -> None:
    numbered = rows.with_columns(row=table.rows)
    faults = pl.concat(faults_in(numbered.filter(~ok), name, name, why) for name, ok, why in rules)
    if len(faults):
        raise InvalidRows(table.source, faults.sort("row", maintain_order=True))


def read_members(path: Path, reader: Reader) -> pl.DataFrame:
    return validate(read_table(path, reader), MemberModel)


def read_ledger(path: Path, reader: Reader) -> pl.DataFrame:
    table = read_known_columns(path, reader, LedgerModel)
    rows = validate(table, LedgerModel)
    for name in (name for name in AMOUNTS if rows[name].sum() < 0):
        raise InputError(
            f"{table.source}: the {name} add up to less than 0. Give payments as positive amounts."
        )
    return rows
