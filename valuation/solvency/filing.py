"""Why a run's Solvency II figures are not for filing."""

from collections.abc import Iterator
from datetime import date

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.settings import Settings

NOT_FOR_FILING = "The templates are marked as not for filing."
METHODS = {2026: "Smith-Wilson", 2027: "the method of 2027"}


def not_for_filing(day: date, curve: Curve, settings: Settings, unshared: bool) -> list[str]:
    """`unshared` says that the book has policies of line 30, and no model of their bonuses."""
    return [f"{reason} {NOT_FOR_FILING}" for reason in _reasons(day, curve, settings, unshared)]


def _reasons(day: date, curve: Curve, settings: Settings, unshared: bool) -> Iterator[str]:
    in_force, extrapolated = (
        standard_formula.regime_at(day),
        curve.long_end and curve.long_end.regime,
    )
    if settings.regime_at(day) != in_force:
        yield (
            f"The Solvency II rules of {settings.regime} do not apply at {day}. These figures "
            "show their effect."
        )
    elif extrapolated and extrapolated != in_force:
        yield (
            f"The curve is extrapolated by {METHODS[extrapolated]}, but the rules at {day} ask for "
            f"{METHODS[in_force]}. Use EIOPA's curve of that date."
        )
    if unshared and settings.future_discretionary_benefits is None:
        yield (
            "The policies of line 30 share in profits, and the technical provisions leave that "
            "out. Add [profit_sharing], or give future_discretionary_benefits in [solvency]."
        )
    if settings.future_scr_with_va:
        yield (
            "solvency.future_scr_with_va departs from EIOPA's Q&A 2350, by which the risk margin "
            "has no volatility adjustment."
        )
    if settings.floor_feeds_llfr and settings.regime_at(day) == 2027:
        yield "solvency.floor_feeds_llfr departs from DR 167, by which the floor comes last."
