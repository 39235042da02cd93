"""All that an annuity book contributes to a Solvency II return, under both regimes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import revaluation
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.product_sums import PRODUCT_KEYS
from annuitas.valuation.products import WITH_PROFITS
from annuitas.valuation.profit_sharing import ProfitShare
from annuitas.valuation.solvency import capital, interest
from annuitas.valuation.solvency.discretionary import Discretionary
from annuitas.valuation.solvency.figures import NET, Figures
from annuitas.valuation.solvency.life import LIFE_RISKS, stressed_pools
from annuitas.valuation.solvency.losses import (
    Loss,
    Losses,
    interest_charges,
    life_charges,
    with_other_business,
)
from annuitas.valuation.solvency.provisions import Line, lines_of_business, mcr_volumes
from annuitas.valuation.solvency.risk_margin import risk_margin, scr_run_off
from annuitas.valuation.solvency.settings import Curves, SolvencyInputs
from annuitas.valuation.solvency.standard_formula import REGIMES, Regime
from annuitas.valuation.solvency.undertaking import Undertaking

DISCRETIONARY = "future_discretionary_benefits"


@dataclass(frozen=True, eq=False)
class Position:
    """Under one regime. `lines` are the book's; `losses` and `mcr_volumes` the undertaking's."""

    figures: Figures
    lines: list[Line]
    shocked: interest.Shocked
    losses: Losses
    mcr_volumes: Mapping[str, Decimal]


@dataclass(frozen=True, eq=False)
class Assessment:
    """A book that is labelled with its stress flags, and its cash flows.

    `by_product` has the sums of its results and of its stresses.
    """

    book: Book
    by_product: pl.DataFrame
    cash_flows: pl.DataFrame
    basis: Basis
    inputs: SolvencyInputs
    discretionary: Discretionary

    @property
    def regime(self) -> Regime:
        return self.inputs.settings.regime_at(self.book.valuation_date)

    @property
    def position(self) -> Position:
        return self.by_regime[self.regime]

    @property
    def figures(self) -> Figures:
        return self.position.figures

    def notices(self) -> list[str]:
        return capital.notices(self.figures, self.inputs.undertaking)

    @cached_property
    def curves(self) -> Curves:
        return self.inputs.curves_of(self.basis)

    @cached_property
    def run_off(self) -> pl.DataFrame:
        return self._run_off_on(self.curves)

    @cached_property
    def by_regime(self) -> dict[Regime, Position]:
        positions = {regime: self._position(regime) for regime in REGIMES}
        if undertaking := self.inputs.undertaking:
            chosen = positions[self.regime].figures
            if not self.inputs.is_stored:
                capital.require_agreement(chosen, undertaking)
            for figures in (position.figures for position in positions.values()):
                before, after = (each.values["technical_provisions"] for each in (chosen, figures))
                capital.add_ratios(figures, undertaking, before - after)
        return positions

    def _run_off_on(self, curves: Curves) -> pl.DataFrame:
        curve = curves.applied if self.inputs.settings.future_scr_with_va else curves.basic
        basis = replace(self.basis, curve=curve)
        return scr_run_off(self.book, basis, self.cash_flows, self.discretionary)

    @cached_property
    def _unphased_run_off(self) -> pl.DataFrame:
        return self._run_off_on(self.inputs.unphased or self.curves)

    def _position(self, regime: Regime) -> Position:
        figures, curves, undertaking = Figures(), self.curves, self.inputs.undertaking
        losses = self._life_losses()
        figures.values |= life_charges(losses)
        figures["capital_at_risk"] = self.by_product["capital_at_risk"].sum()
        lines = self._provisions(figures, regime)
        volumes = mcr_volumes(lines, figures.values["capital_at_risk"])
        figures["mcr_linear"] = capital.linear_mcr(volumes)
        shocked = interest.shock(curves.applied, curves.basic, regime, self.inputs.settings)
        losses |= self._interest_losses(figures, shocked)
        if undertaking is None:
            figures.lack("Needs the table [undertaking]", *capital.FROM_MARKET)
            return Position(figures, lines, shocked, losses, volumes)
        whole, other = with_other_business(losses, undertaking), undertaking.other_life
        volumes = {name: own + to_cents(getattr(other, name)) for name, own in volumes.items()}
        capital.add_scr(figures, whole, undertaking, regime)
        capital.add_mcr(figures, volumes, undertaking, self.inputs.settings.absolute_mcr)
        return Position(figures, lines, shocked, whole, volumes)

    def _life_losses(self) -> dict[str, Loss]:
        """Discretionary benefits are pooled, so all are exposed to a stress that changes them."""
        sums, losses = self.by_product.select(pl.col(pl.Decimal).sum()).row(0, named=True), {}
        absorbed = dict((self.inputs.undertaking or Undertaking()).absorbed)
        for risk in LIFE_RISKS:
            rise = self.discretionary.rise(risk)
            pooled = self.discretionary.value() if rise or absorbed[risk] else ZERO
            losses[risk] = Loss(sums[f"{risk}_exposed"] + pooled, sums[risk], rise)
        return losses

    def _provisions(self, figures: Figures, regime: Regime) -> list[Line]:
        basic, discretionary = self.curves.basic, self.discretionary
        proportional = self.inputs.settings.risk_margin == "proportional"
        figures["risk_margin_projected"] = risk_margin(self.run_off, basic, regime, False)
        figures["risk_margin_proportional"] = risk_margin(self.run_off, basic, regime, True)
        margin = figures.values[f"risk_margin_{'proportional' if proportional else 'projected'}"]
        lines = lines_of_business(
            self.by_product, self.cash_flows, margin, discretionary, self.basis, basic
        )
        for measure in ("risk_margin", "technical_provisions", "technical_provisions_without_va"):
            figures[measure] = sum(getattr(line, measure) for line in lines)
        figures[DISCRETIONARY] = discretionary.value()
        if discretionary.share:
            figures["time_value_of_guarantees"] = discretionary.share.time_value()
        elif not discretionary.is_known and any(line.number == WITH_PROFITS for line in lines):
            figures.lack("Needs [profit_sharing], or the amount in [solvency]", DISCRETIONARY)
        if unphased := self.inputs.unphased:
            other = risk_margin(self._unphased_run_off, unphased.basic, regime, proportional)
            level = figures.values["technical_provisions"] - margin + to_cents(other)
            for name, curve in (("phase_in", unphased.applied), ("phase_in_or_va", unphased.basic)):
                figures[f"technical_provisions_without_{name}"] = level + sum(self._rises(curve))
        return lines

    def _rises(self, curve: Curve) -> tuple[Decimal, Decimal]:
        """Of the guaranteed best estimate and of the discretionary benefits, on another curve."""
        guaranteed = to_cents(revaluation(self.cash_flows, self.basis, curve))
        return guaranteed, self.discretionary.value(curve) - self.discretionary.value()

    def _interest_losses(self, figures: Figures, shocked: interest.Shocked) -> dict[str, Loss]:
        """The liabilities' change is a sensitivity. With the assets' change, it is a charge."""
        values, assets, losses = figures.values, self.inputs.assets, {}
        exposed = values["technical_provisions"] - values["risk_margin"]
        for way, curve in shocked.liabilities.items():
            gross, discretionary = self._rises(curve)
            figures[f"sensitivity_interest_{way}"] = gross
            figures[f"sensitivity_interest_{way}{NET}"] = gross + discretionary
            fall = ZERO
            if assets:
                figures["assets"] = assets.value(self.curves.basic)
                figures[f"assets_{way}"] = assets.value(shocked.basic[way])
                fall = values["assets"] - values[f"assets_{way}"]
            losses[f"interest_{way}"] = Loss(exposed, gross, discretionary, fall)
        if assets:
            values |= interest_charges(losses)
        else:
            figures.lack(capital.NO_ASSETS, "scr_interest", "scr_interest_up", "scr_interest_down")
        return losses


def assess(
    book: Book,
    results: pl.DataFrame,
    stresses: pl.DataFrame,
    flows: pl.DataFrame,
    basis: Basis,
    inputs: SolvencyInputs,
    share: ProfitShare | None,
) -> Assessment:
    """From the book's `results` and `stresses` by product, and any model of its profit share."""
    by_product = results.join(stresses, on=PRODUCT_KEYS, maintain_order="left")
    given = inputs.settings.future_discretionary_benefits
    discretionary = Discretionary(
        None if given is None else to_cents(given), share, stressed_pools(share) if share else {}
    )
    return Assessment(book, by_product, flows, basis, inputs, discretionary)
