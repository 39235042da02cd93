"""The IFRS 17 tables that a run stores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.ifrs17 import disclosures, journal
from annuitas.valuation.ifrs17.bridge import bridge
from annuitas.valuation.ifrs17.close import NO_MOVEMENTS, Close
from annuitas.valuation.ifrs17.confidence import confidence_level
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.money import MONEY, ZERO, cents, money

FULFILMENT = ("present_value", "risk_adjustment")
BALANCES = (*FULFILMENT, "csm", "loss_component", "liability")
RESULTS = ("revenue", "service_expenses", "finance_expenses", "profit", "oci")
COLUMNS = {
    100: ("remaining_coverage", "loss_component", "incurred_claims"),
    101: (*FULFILMENT, "csm"),
    106: ("revenue",),
    107: ("not_onerous", "onerous"),
}
"""Of each paragraph's table."""
OPENING, CLOSING = "opening_", "closing_"


def ifrs17_tables(
    close: Close, solvency: Mapping[str, Decimal]
) -> tuple[dict[str, pl.DataFrame], dict[str, Decimal | None]]:
    """By view, and the book's totals, of which those that need a missing group are None."""
    groups = _groups(close)
    known = {
        name: sum(groups[name], ZERO)
        for name in (*BALANCES, *RESULTS)
        if not groups[name].has_nulls()
    }
    steps = bridge(close, solvency, known)
    years = {name: (own, year) for name, (own, year) in close.results.items() if year}
    lines = {
        100: {
            g: disclosures.paragraph_100(y.opening, y.movements, b) for g, (b, y) in years.items()
        },
        101: {
            g: disclosures.paragraph_101(y.opening, y.movements, b) for g, (b, y) in years.items()
        },
        106: {g: disclosures.paragraph_106(y.movements) for g, (_, y) in years.items()},
        107: {g: disclosures.paragraph_107(y.movements) for g, (_, y) in years.items()},
    }
    tables = {
        "groups": groups,
        **{f"paragraph_{n}": _lines(own, COLUMNS[n]) for n, own in lines.items()},
        "paragraph_109": _releases(close),
        "journal": pl.DataFrame(list(_journal(close)), JOURNAL, orient="row"),
        "bridge": pl.DataFrame(
            list(steps.items()), {"step": pl.String, "amount": MONEY}, orient="row"
        ),
        "movements": _lines(
            {
                name: {
                    line: (amount,)
                    for prefix, part in ((OPENING, y.opening), ("", y.movements), (CLOSING, own))
                    for line, amount in (
                        (prefix + key, value) for key, value in asdict(part).items()
                    )
                }
                for name, (own, y) in years.items()
            },
            ["amount"],
        ),
        "recognised": close.recognised,
        "payments": close.payments[0],
        "curves": _curves(close),
        "cells": _cells(close),
    }
    totals = {f"ifrs17_{name}": known.get(name) for name in (*BALANCES, *RESULTS)}
    return {f"ifrs17_{name}": table for name, table in tables.items()}, totals


JOURNAL = pl.Schema(
    {"entry": pl.Int32()}
    | dict.fromkeys((GROUP, "description", "account"), pl.String())
    | dict.fromkeys(("debit", "credit"), MONEY)
)


def _frame(
    rows: Iterable[Sequence[Any]], keys: Mapping[str, Any], amounts: Sequence[str]
) -> pl.DataFrame:
    frame = pl.DataFrame(list(rows), {**keys, **dict.fromkeys(amounts, pl.Float64)}, orient="row")
    return frame.with_columns(money(cents(pl.col(amounts))))


def _lines(by_group: Mapping[str, disclosures.Lines], columns: Sequence[str]) -> pl.DataFrame:
    rows = ((g, line, *own) for g, lines in by_group.items() for line, own in lines.items())
    return _frame(rows, {GROUP: pl.String, "line": pl.String}, columns)


def _groups(close: Close) -> pl.DataFrame:
    rows, levels = [], []
    for (name, (own, year)), charge in zip(close.results.items(), close.life_charges, strict=True):
        liability = own.present_value + own.risk_adjustment + own.csm
        with_margin = [own.csm, own.loss_component, liability]
        with_margin += [getattr(year.movements if year else NO_MOVEMENTS, each) for each in RESULTS]
        with_margin += [own.accumulated_oci, own.acquisition, close.premiums[name]]
        amounts = (amount if year else None for amount in with_margin)
        rows.append((own.present_value, own.risk_adjustment, *amounts, charge))
        levels.append(confidence_level(own.risk_adjustment, charge))
    further = "accumulated_oci", "acquisition_to_amortise", "premiums_to_date", "life_charge"
    counts = close.book.cells.group_by(GROUP).agg(policies=pl.col("count").sum())
    return (
        close.groups.drop("premiums_to_date", "missing")
        .join(counts, GROUP, "left", maintain_order="left")
        .with_columns(pl.col("policies").fill_null(0))
        .hstack(_frame(rows, {}, (*BALANCES, *RESULTS, *further)))
        .with_columns(pl.Series("confidence_level", levels, pl.Float64), close.groups["missing"])
    )


def _releases(close: Close) -> pl.DataFrame:
    each = zip(close.results.items(), close.later_units, close.locked_curves, strict=True)
    rows = (
        (name, number, *amounts)
        for (name, (own, year)), units, curve in each
        for number, amounts in enumerate(
            disclosures.paragraph_109(own.csm if year else 0, units, curve), 1
        )
    )
    return _frame(rows, {GROUP: pl.String, "year": pl.Int32}, ("interest", "release"))


def _journal(close: Close) -> Iterator[tuple[Any, ...]]:
    """Two lines for each entry."""
    booked, accounts = (
        close.earlier.booked if close.earlier else {},
        dict(close.inputs.settings.accounts),
    )
    entries = (
        (name, *entry)
        for name, (_, year) in close.results.items()
        if year
        for entry in journal.entries(
            year.movements, booked[name].movements if name in booked else NO_MOVEMENTS
        )
    )
    for number, (name, words, debit, credit, amount) in enumerate(entries, start=1):
        yield number, name, words, accounts[debit], amount, ZERO
        yield number, name, words, accounts[credit], ZERO, amount


def _curves(close: Close) -> pl.DataFrame:
    """The current curve has no group."""
    month = close.book.month
    curves = [(None, LockedIn(month, close.book.basis.curve)), *close.locked_in.items()]
    return pl.concat(
        pl.DataFrame({"discount_factor": (factors := own.factors(month))}).select(
            pl.lit(name, pl.String).alias(GROUP),
            since=grid.month_end(own.first - 1),
            month=pl.lit(np.arange(1, len(factors) + 1, dtype=np.int32)),
            discount_factor="discount_factor",
        )
        for name, own in curves
    )


def _cells(close: Close) -> pl.DataFrame:
    """The closing book's, which have no date, and those of this run's new contracts."""
    dated = [(None, close.book), *((each.day, each) for each in close.recognition.tranches)]
    return pl.concat(
        (
            own.cells.with_columns(
                pl.selectors.enum().cast(pl.String), recognised=pl.lit(day, pl.Date)
            )
            for day, own in dated
        ),
        how="diagonal_relaxed",
    )
