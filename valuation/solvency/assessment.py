"""All that an annuity book contributes to a Solvency II return, under both regimes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.money import to_cents
from annuitas.valuation.product_sums import PRODUCT_KEYS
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
from annuitas.valuation.solvency.settings import Curves, Settings, SolvencyInputs


@dataclass(frozen=True, eq=False)
class Assessment:
    """`figures` are the chosen regime's, and `by_regime` has both.

    `by_product` has the sums of the results and of the stresses, and `cash_flows` are the book's.
    """

    regime: standard_formula.Regime
    by_regime: Mapping[standard_formula.Regime, Figures]
    lines: list[Line]
    run_off: pl.DataFrame
    shocks: Mapping[standard_formula.Regime, interest.Shocked]
    curves: Curves
    settings: Settings
    by_product: pl.DataFrame
    cash_flows: pl.DataFrame

    @property
    def figures(self) -> Figures:
        return self.by_regime[self.regime]

    def notices(self, day: date) -> tuple[str, ...]:
        if self.regime == standard_formula.regime_at(day):
            return ()
        return (
            f"The Solvency II rules of {self.regime} do not apply at {day}. "
            "These figures and templates show their effect, and are not for filing.",
        )


def assess(
    book: Book,
    results: pl.DataFrame,
    stresses: pl.DataFrame,
    flows: pl.DataFrame,
    basis: Basis,
    inputs: SolvencyInputs,
) -> Assessment:
    """From a book labelled with its stress flags, and its `results` and `stresses` by product."""
    settings, curves = inputs.settings, inputs.curves_of(basis)
    by_product = results.join(stresses, on=PRODUCT_KEYS, maintain_order="left")

    def run_off_on(pair: Curves) -> pl.DataFrame:
        curve = pair.applied if settings.future_scr_with_va else pair.basic
        return scr_run_off(book, replace(basis, curve=curve), flows)

    run_off = run_off_on(curves)
    unphased_run_off = run_off_on(inputs.unphased) if inputs.unphased else None
    proportional = settings.risk_margin == "proportional"
    shocks = {
        regime: interest.shock(curves.applied, curves.basic, regime, settings)
        for regime in standard_formula.REGIMES
    }

    by_regime, lines = {}, {}
    for regime in standard_formula.REGIMES:
        figures = by_regime[regime] = _life(by_product)
        figures["risk_margin_projected"] = risk_margin(run_off, curves.basic, regime, False)
        figures["risk_margin_proportional"] = risk_margin(run_off, curves.basic, regime, True)
        margin = figures.values[
            "risk_margin_proportional" if proportional else "risk_margin_projected"
        ]
        lines[regime] = lines_of_business(by_product, flows, margin, curves, settings)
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
    chosen = settings.regime or standard_formula.regime_at(book.valuation_date)
    return Assessment(
        chosen, by_regime, lines[chosen], run_off, shocks, curves, settings, by_product, flows
    )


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

    def discounted_value(curve: Curve) -> float:
        return float((assets["amount"].to_numpy() * curve.discount(assets["maturity"])).sum())

    figures["assets"] = discounted_value(curves.basic)
    for way, curve in shocked.basic.items():
        figures[f"assets_{way}"] = discounted_value(curve)
        loss = figures["assets"] - figures[f"assets_{way}"] + figures[f"sensitivity_interest_{way}"]
        figures[f"scr_interest_{way}"] = max(0, loss)
    figures["scr_interest"] = max(figures["scr_interest_up"], figures["scr_interest_down"])
