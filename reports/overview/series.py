"""The overview's figures by month, from the current runs."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from annuitas.reports.overview.plots import Plot, plot
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.analysis_of_change.actual_expected import with_lives
from annuitas.valuation.money import ZERO

PROVISIONS = {
    "Best estimate": "best_estimate",
    "Discretionary benefits": "future_discretionary_benefits",
    "Risk margin": "risk_margin",
}
CAPITAL = {
    "Own funds": "own_funds",
    "SCR": "scr",
    "MCR": "mcr",
    "Life underwriting risk": "scr_life",
}
CAUSES = {
    "New business": ("new_business",),
    "Unwinding": ("unwinding",),
    "Payments": ("expected_payments",),
    "Experience": ("mortality_experience", "inflation_experience", "investment_experience"),
    "Curve and inflation": ("curve_assumptions", "inflation_assumptions"),
    "Mortality and expenses": ("mortality_assumptions", "expense_assumptions"),
    "Data and model": ("data_changes", "model"),
    "Risk margin": ("risk_margin",),
}


def charts_of(runs: Sequence[StoredRun], currency: str) -> list[Plot]:
    """Those that have a figure to show."""
    days, totals = [run.valuation_date for run in runs], [run.totals() for run in runs]
    provisions, capital = (
        {label: [each.get(name) for each in totals] for label, name in measures.items()}
        for measures in (PROVISIONS, CAPITAL)
    )
    tied = [not _overlaps(run, before) for before, run in zip([None, *runs], runs, strict=False)]
    steps = [_steps(run) if counts else {} for run, counts in zip(runs, tied, strict=True)]
    deaths = [
        _deaths(run) if counts else (None, None) for run, counts in zip(runs, tied, strict=True)
    ]
    causes = {
        label: [
            sum((own.get(name, ZERO) for name in names), ZERO) if own else None for own in steps
        ]
        for label, names in CAUSES.items()
    }
    change = {"Whole change": [sum(own.values(), ZERO) if own else None for own in steps]}
    actual, expected = ([pair[place] for pair in deaths] for place in (0, 1))
    plots = [
        plot("Technical provisions", days, currency, provisions, {}),
        plot("Their change by cause", days, currency, causes, change),
        plot("Capital", days, currency, {}, capital),
        plot("Annuitants’ deaths", days, "Deaths", {"Actual": actual}, {"Expected": expected}),
    ]
    return [each for each in plots if each.legend]


def _overlaps(run: StoredRun, before: StoredRun | None) -> bool:
    """Whether its period has the month of the run `before`, which would then count twice."""
    earlier = run.manifest().predecessor
    return bool(before and earlier and earlier.valuation_date < before.valuation_date)


def _steps(run: StoredRun) -> dict[str, Decimal]:
    """A run of an earlier release has only the best estimate's."""
    if run.parts("provision_changes"):
        return dict(
            run.read("provision_changes")[1:-1].select("step", "technical_provisions").rows()
        )
    if not run.manifest().predecessor:
        return {}
    return run.read("analysis_of_change").drop("product", "opening", "closing").sum().to_dicts()[0]


def _deaths(run: StoredRun) -> tuple[float | None, float | None]:
    rows = run.read("experience") if run.parts("experience") else pl.DataFrame()
    if rows.is_empty():
        return None, None
    rows = with_lives(rows).filter(life="annuitant")
    return float(rows["actual_deaths"].sum()), float(rows["expected_deaths"].sum())
