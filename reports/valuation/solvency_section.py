"""The Solvency II section of the valuation report."""

from decimal import Decimal
from typing import Any

import polars as pl

from annuitas.reports.layout import charts
from annuitas.reports.layout.formats import measure_title
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.money import ZERO
from annuitas.valuation.solvency.figures import NET, UNDERTAKING, Figures

LINES = {30: "30: with profit participation", 32: "32: other life"}
LIFE = (
    *("scr_longevity", "scr_mortality", "scr_expense", "scr_revision", "scr_catastrophe"),
    *("scr_disability", "scr_lapse"),
)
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
    *("scr_interest", "scr_life", "bscr", "adjustment_technical_provisions", "scr", "mcr"),
    *("own_funds", "solvency_ratio_percent"),
)

Line = tuple[str, Decimal | None, Decimal | None, str, str]
"""A title, its gross and net amounts or the reason for none, and a style."""


def solvency_content(run: StoredRun, totals: dict[str, Decimal], currency: str) -> dict[str, Any]:
    missing = dict(run.scan("missing").select("measure", "reason").collect().rows())
    lines = run.scan("provisions").collect()
    regimes = run.read("regimes")
    old, new = (
        Figures(dict(regimes.filter(regime=regime).drop("regime").rows())).of_undertaking
        for regime in (2026, 2027)
    )
    run_off = run.scan("scr_run_off").filter(pl.col("scr") >= pl.col("scr").max() / 1000).collect()
    layers = {
        "Life underwriting risk": (run_off["scr"] - run_off["scr_operational"]),
        "Operational risk": run_off["scr_operational"],
    }
    return {
        "lines": lines.with_columns(
            label=pl.col("line_of_business").replace_strict(LINES)
        ).to_dicts(),
        "line_total": lines.select(pl.col(pl.Decimal).sum()).row(0, named=True),
        "capital": _capital_tree(totals, missing),
        "compared": [
            (measure_title(name), old(name), new(name))
            for name in COMPARED
            if None not in (old(name), new(name))
        ],
        "has_other_business": f"{UNDERTAKING}scr_life" in totals,
        "has_net": any(totals.get(name + NET, value) != value for name, value in totals.items()),
        "scr_chart": charts.stacked_bars(
            run_off["year"], layers, "Years from the valuation date", currency
        ),
    }


def _capital_tree(totals: dict[str, Decimal], missing: dict[str, str]) -> list[Line]:
    """The undertaking's figures, where it has others than the book."""
    whole = Figures(totals).of_undertaking

    def line(measure: str, style: str = "") -> list[Line]:
        if whole(measure) is None and measure not in missing:
            return []
        amounts = whole(measure), whole(measure + NET)
        return [(measure_title(measure), *amounts, missing.get(measure, ""), style)]

    def branch(parts: tuple[str, ...], total: str, style: str) -> list[Line]:
        """The parts, the diversification that takes their sum to the total, and the total."""
        own = (part for part in parts if part not in ("scr_life", "scr_market"))
        shown = [each for part in own for each in line(part, "part")]
        if total in totals and (total != "scr_market" or "scr_spread" in totals):
            gross, net = (
                (whole(total + each) or ZERO) - sum(whole(part + each) or ZERO for part in parts)
                for each in ("", NET)
            )
            shown.append(("Diversification", gross, net, "", "part"))
        return shown + line(total, style)

    for_mcr = "mcr_linear", "mcr", "own_funds_mcr", "mcr_ratio_percent"
    return [
        *branch(LIFE, "scr_life", ""),
        *branch(MARKET, "scr_market", ""),
        *branch(("scr_life", "scr_market", *OTHER_MODULES), "bscr", "subtotal"),
        *(each for name in ("scr_operational", *ADJUSTMENTS) for each in line(name, "part")),
        *line("scr", "subtotal"),
        *line("own_funds"),
        *line("solvency_ratio_percent", "subtotal"),
        *(each for name in for_mcr for each in line(name)),
    ]
