"""The Solvency II section of the valuation report."""

from decimal import Decimal
from typing import Any

import polars as pl

from annuitas.reports.layout import charts
from annuitas.reports.layout.formats import measure_title
from annuitas.schemas.store.run import StoredRun

LINES = {30: "30: with profit participation", 32: "32: other life"}
LIFE = ("scr_longevity", "scr_mortality", "scr_expense", "scr_revision", "scr_catastrophe")
MARKET = (
    "scr_interest",
    "scr_equity",
    "scr_property",
    "scr_spread",
    "scr_concentration",
    "scr_currency",
)
OTHER_MODULES = ("scr_default", "scr_health", "scr_non_life", "scr_intangibles")
ADJUSTMENTS = ("adjustment_technical_provisions", "adjustment_deferred_taxes")
COMPARED = (
    *(
        "risk_margin",
        "technical_provisions",
        "sensitivity_interest_up",
        "sensitivity_interest_down",
    ),
    *("scr_interest", "scr_life", "bscr", "scr", "mcr", "solvency_ratio_percent"),
)

Line = tuple[str, Decimal | None, str, str]
"""A title, its amount or the reason for none, and a style."""


def solvency_content(run: StoredRun, totals: dict[str, Decimal], currency: str) -> dict[str, Any]:
    missing = dict(run.scan("missing").select("measure", "reason").collect().rows())
    lines = run.scan("provisions").collect()
    regimes = {
        (regime, name): value for _, _, regime, name, value in run.scan("regimes").collect().rows()
    }
    run_off = run.scan("scr_run_off").filter(pl.col("scr") >= pl.col("scr").max() / 1000).collect()
    layers = {
        "Life underwriting risk": run_off["scr_life"],
        "Operational risk": run_off["scr_operational"],
    }
    return {
        "lines": lines.with_columns(
            label=pl.col("line_of_business").replace_strict(LINES)
        ).to_dicts(),
        "line_total": lines.select(pl.col(pl.Decimal).sum()).row(0, named=True),
        "capital": _capital_tree(totals, missing),
        "compared": [
            (measure_title(name), regimes[2026, name], regimes[2027, name])
            for name in COMPARED
            if (2026, name) in regimes and (2027, name) in regimes
        ],
        "scr_chart": charts.stacked_bars(
            run_off["year"], layers, "Years from the valuation date", currency
        ),
    }


def _capital_tree(totals: dict[str, Decimal], missing: dict[str, str]) -> list[Line]:
    def line(measure: str, style: str = "") -> list[Line]:
        if measure not in totals and measure not in missing:
            return []
        return [(measure_title(measure), totals.get(measure), missing.get(measure, ""), style)]

    def branch(parts: tuple[str, ...], whole: str, style: str) -> list[Line]:
        """The parts, the diversification that takes their sum to the whole, and the whole."""
        shown = [
            each
            for part in parts
            if part not in ("scr_life", "scr_market")
            for each in line(part, "part")
        ]
        if whole in totals and all(part in totals for part in parts):
            relief = totals[whole] - sum(totals[part] for part in parts)
            shown.append(("Diversification", relief, "", "part"))
        return shown + line(whole, style)

    return [
        *branch(LIFE, "scr_life", ""),
        *branch(MARKET, "scr_market", ""),
        *branch(("scr_life", "scr_market", *OTHER_MODULES), "bscr", "subtotal"),
        *(each for name in ("scr_operational", *ADJUSTMENTS) for each in line(name, "part")),
        *line("scr", "subtotal"),
        *(each for name in ("mcr_linear", "mcr", "own_funds") for each in line(name)),
        *line("solvency_ratio_percent", "subtotal"),
    ]
