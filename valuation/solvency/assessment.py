"""All that an annuity book contributes to a Solvency II return, under both regimes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.batch import Portfolio
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.money import to_cents
from annuitas.valuation.solvency import capital, interest, standard_formula
from annuitas.valuation.solvency.figures import Figures
from annuitas.valuation.solvency.life import LIFE_RISKS, charges
from annuitas.valuation.solvency.provisions import (
    OTHER_LIFE,
    WITH_PROFITS,
    Line,
    lines_of_business,
    revaluation,
)
from annuitas.valuation.solvency.risk_margin import risk_margin, scr_run_off
from annuitas.valuation.solvency.settings import Settings, Undertaking


@dataclass(frozen=True)
class Curves:
    """The valuation's curve, and the same without the volatility adjustment."""

    applied: Curve
    basic: Curve

    @property
    def has_va(self) -> bool:
        return self.applied is not self.basic


@dataclass(frozen=True)
class Inputs:
    """`unphased` are the curves without the phase-in of 2027, where that is used.

    `assets` has `maturity` in years, and `amount`.
    """

    settings: Settings
    curves: Curves
    unphased: Curves | None = None
    assets: pl.DataFrame | None = None
    undertaking: Undertaking | None = None

    def regime(self, valuation_date: date) -> standard_formula.Regime:
        return self.settings.regime or standard_formula.regime_at(valuation_date)


@dataclass(frozen=True, eq=False)
class Assessment:
    """`figures` are the chosen regime's, and `by_regime` has both."""

    regime: standard_formula.Regime
    by_regime: Mapping[standard_formula.Regime, Figures]
    lines: list[Line]
    run_off: pl.DataFrame
    shocks: Mapping[standard_formula.Regime, interest.Shocked]

    @property
    def figures(self) -> Figures:
        return self.by_regime[self.regime]


def assess(portfolio: Portfolio, basis: Basis, inputs: Inputs) -> Assessment:
    settings, curves, flows = inputs.settings, inputs.curves, portfolio.cash_flows
    held = {block.product for block in portfolio.book.blocks}
    exposed = {code for code in held if portfolio.products[code].revision_risk}

    def run_off_on(pair: Curves) -> pl.DataFrame:
        curve = pair.applied if settings.future_scr_with_va else pair.basic
        return scr_run_off(
            portfolio.book, replace(basis, curve=curve), flows, portfolio.marks, exposed
        )

    run_off = run_off_on(curves)
    unphased_run_off = run_off_on(inputs.unphased) if inputs.unphased else None
    proportional = settings.risk_margin == "proportional"
    shocks = {
        regime: interest.shock(curves.applied, curves.basic, regime, settings)
        for regime in standard_formula.REGIMES
    }

    by_regime, lines = {}, {}
    for regime in standard_formula.REGIMES:
        figures = by_regime[regime] = _life(portfolio.by_product)
        figures["risk_margin_projected"] = risk_margin(run_off, curves.basic, regime, False)
        figures["risk_margin_proportional"] = risk_margin(run_off, curves.basic, regime, True)
        margin = figures.values[
            "risk_margin_proportional" if proportional else "risk_margin_projected"
        ]
        lines[regime] = lines_of_business(portfolio, margin, curves.applied, curves.basic, settings)
        _provisions(figures, lines[regime], settings)
        if inputs.unphased and unphased_run_off is not None:
            other = to_cents(
                risk_margin(unphased_run_off, inputs.unphased.basic, regime, proportional)
            )
            for name, curve in (
                ("phase_in", inputs.unphased.applied),
                ("phase_in_or_va", inputs.unphased.basic),
            ):
                change = revaluation(flows, curves.applied, curve) + other - margin
                figures[f"technical_provisions_without_{name}"] = (
                    figures.values["technical_provisions"] + change
                )
        _interest(figures, flows, curves, shocks[regime], inputs.assets)
        capital.complete(figures, inputs.undertaking, regime, settings)
    chosen = inputs.regime(portfolio.valuation_date)
    return Assessment(chosen, by_regime, lines[chosen], run_off, shocks)


def _life(by_product: pl.DataFrame) -> Figures:
    figures = Figures()
    for risk, charge in charges(by_product).items():
        figures[f"scr_{risk}"] = charge
    figures["scr_life"] = standard_formula.LIFE.aggregate(
        **{risk: figures[f"scr_{risk}"] for risk in LIFE_RISKS}
    )
    figures["capital_at_risk"] = by_product["capital_at_risk"].sum()
    return figures


def _provisions(figures: Figures, lines: list[Line], settings: Settings) -> None:
    for measure in ("risk_margin", "technical_provisions", "technical_provisions_without_va"):
        figures[measure] = sum(getattr(line, measure) for line in lines)
    discretionary = sum(line.discretionary_benefits for line in lines)
    if settings.future_discretionary_benefits is None:
        figures.lack("Not modelled, and not given in [solvency]", "future_discretionary_benefits")
    else:
        figures["future_discretionary_benefits"] = discretionary
    factors = {
        WITH_PROFITS: standard_formula.MCR_GUARANTEED,
        OTHER_LIFE: standard_formula.MCR_OTHER_LIFE,
    }
    figures["mcr_linear"] = (
        sum(factors[line.number] * float(line.modelled) for line in lines)
        + standard_formula.MCR_DISCRETIONARY * float(discretionary)
        + standard_formula.MCR_AT_RISK * figures["capital_at_risk"]
    )


def _interest(
    figures: Figures,
    flows: pl.DataFrame,
    curves: Curves,
    shocked: interest.Shocked,
    assets: pl.DataFrame | None,
) -> None:
    """The liabilities' change is a sensitivity. Net of the assets' change, it is a charge."""
    for way, curve in shocked.liabilities.items():
        figures[f"sensitivity_interest_{way}"] = revaluation(flows, curves.applied, curve)
    if assets is None:
        figures.lack(capital.NO_ASSETS, "scr_interest", "scr_interest_up", "scr_interest_down")
        return

    def worth(curve: Curve) -> float:
        return float((assets["amount"].to_numpy() * curve.discount(assets["maturity"])).sum())

    figures["assets"] = worth(curves.basic)
    for way, curve in shocked.basic.items():
        figures[f"assets_{way}"] = worth(curve)
        loss = figures["assets"] - figures[f"assets_{way}"] + figures[f"sensitivity_interest_{way}"]
        figures[f"scr_interest_{way}"] = max(0, loss)
    figures["scr_interest"] = max(figures["scr_interest_up"], figures["scr_interest_down"])
