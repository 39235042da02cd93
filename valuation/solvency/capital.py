"""From the book's charges to the undertaking's SCR and MCR: Dir 103, DR 204 to 207 and 248."""

from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.figures import Figures
from annuitas.valuation.solvency.settings import MARKET_RISKS, Settings, Undertaking

FROM_OPERATIONAL = ("scr_operational", "scr", "mcr_floor", "mcr_cap", "mcr_combined", "mcr")
RATIOS = ("own_funds", "solvency_ratio_percent", "mcr_ratio_percent")
NO_ASSETS = "Needs the assets' cash flows, as assets in [solvency]"


def complete(
    figures: Figures,
    undertaking: Undertaking | None,
    regime: standard_formula.Regime,
    settings: Settings,
) -> None:
    """Add each figure whose inputs are there, and the reason for each that lacks one."""
    later = (*FROM_OPERATIONAL, *RATIOS)
    if undertaking is None:
        figures.lack("Needs the table [undertaking]", "scr_market", "bscr", *later)
        return
    if undertaking.market is None and "scr_interest" in figures.missing:
        figures.lack(f"{NO_ASSETS}, or market in [undertaking]", "scr_market", "bscr", *later)
        return
    _basic(figures, undertaking, regime)
    if undertaking.earned_premiums is None or undertaking.earned_premiums_previous is None:
        figures.lack("Needs earned_premiums and earned_premiums_previous in [undertaking]", *later)
        return
    _operational(figures, undertaking.earned_premiums, undertaking.earned_premiums_previous)
    _requirements(figures, undertaking, settings)
    if undertaking.own_funds is None:
        figures.lack("Needs own_funds in [undertaking]", *RATIOS)
        return
    figures["own_funds"] = undertaking.own_funds
    for ratio, requirement in (("solvency_ratio_percent", "scr"), ("mcr_ratio_percent", "mcr")):
        if figures[requirement] > 0:
            figures[ratio] = 100 * undertaking.own_funds / figures[requirement]
        else:
            figures.lack("The requirement is 0", ratio)


def _basic(figures: Figures, undertaking: Undertaking, regime: standard_formula.Regime) -> None:
    if undertaking.market is None:
        parts = {risk: getattr(undertaking, risk) for risk in MARKET_RISKS}
        down_binds = figures["scr_interest_down"] > figures["scr_interest_up"]
        correlation = standard_formula.market(regime, down_binds)
        figures["scr_market"] = correlation.aggregate(interest=figures["scr_interest"], **parts)
    else:
        parts = {}
        figures["scr_market"] = undertaking.market
    for risk in (*parts, "default", "health", "non_life", "intangibles"):
        figures[f"scr_{risk}"] = getattr(undertaking, risk)
    modules = {risk: figures[f"scr_{risk}"] for risk in standard_formula.BASIC.risks}
    figures["bscr"] = standard_formula.BASIC.aggregate(**modules) + undertaking.intangibles


def _operational(figures: Figures, premiums: float, previous: float) -> None:
    by_premiums = standard_formula.OPERATIONAL_PREMIUMS * (
        premiums + max(0, premiums - standard_formula.PREMIUM_GROWTH * previous)
    )
    by_provisions = standard_formula.OPERATIONAL_PROVISIONS * (
        figures["technical_provisions"] - figures["risk_margin"]
    )
    figures["scr_operational"] = min(
        standard_formula.OPERATIONAL_CAP * figures["bscr"], max(by_premiums, by_provisions)
    )


def _requirements(figures: Figures, undertaking: Undertaking, settings: Settings) -> None:
    absorbed = -undertaking.adjustment_technical_provisions
    if absorbed > (settings.future_discretionary_benefits or 0):
        raise InputError(
            "undertaking.adjustment_technical_provisions cannot exceed the future discretionary "
            "benefits (DR 206). Lower it, or set future_discretionary_benefits in [solvency]."
        )
    figures["adjustment_technical_provisions"] = -absorbed
    figures["adjustment_deferred_taxes"] = undertaking.adjustment_deferred_taxes
    adjustments = figures["adjustment_technical_provisions"] + figures["adjustment_deferred_taxes"]
    scr = figures["bscr"] + figures["scr_operational"] + adjustments
    if scr < 0:
        raise InputError(
            f"The adjustments in [undertaking] exceed the charges by {-scr:,.2f}. Lower them."
        )
    figures["scr"] = scr
    figures["mcr_floor"] = standard_formula.MCR_FLOOR * scr
    figures["mcr_cap"] = standard_formula.MCR_CAP * scr
    figures["mcr_combined"] = min(
        max(figures["mcr_linear"], figures["mcr_floor"]), figures["mcr_cap"]
    )
    figures["mcr"] = max(figures["mcr_combined"], settings.absolute_mcr)
