"""Each shock's loss of own funds, gross and net of discretionary benefits: DR 83 and 206."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.figures import NET
from annuitas.valuation.solvency.interest import DIRECTIONS
from annuitas.valuation.solvency.undertaking import Undertaking


@dataclass(frozen=True)
class Loss:
    """A shock raises the best estimate that is `exposed` to it by `gross`, and lowers the `assets`.

    `discretionary` is the rise in discretionary benefits when they are valued again.
    """

    exposed: Decimal = ZERO
    gross: Decimal = ZERO
    discretionary: Decimal = ZERO
    assets: Decimal = ZERO

    def charge(self, net: str = "") -> Decimal:
        return max(ZERO, self.assets + self.gross + (self.discretionary if net else ZERO))


Losses = Mapping[str, Loss]
"""By life risk, and for interest_up and interest_down."""


def with_other_business(losses: Losses, undertaking: Undertaking) -> Losses:
    """The other life business is exposed as a whole to any shock that it has an amount for."""
    other, whole = undertaking.other_life, {}
    for risk in dict.fromkeys((*standard_formula.LIFE.risks, *losses)):
        own, rise = losses.get(risk, Loss()), to_cents(getattr(other, risk) or 0)
        exposed = other.best_estimate + to_cents(other.unit_linked) if rise else ZERO
        whole[risk] = replace(
            own,
            exposed=own.exposed + exposed,
            gross=own.gross + rise,
            discretionary=own.discretionary - to_cents(getattr(undertaking.absorbed, risk)),
        )
    return whole


def life_charges(losses: Losses) -> dict[str, Decimal]:
    """Each sub-module's, and `scr_life` by the matrix of DR 136."""
    measures: dict[str, Decimal] = {}
    for net in ("", NET):
        own = {r: loss.charge(net) for r, loss in losses.items() if not r.startswith("interest")}
        whole = standard_formula.LIFE.aggregate(**{r: float(c) for r, c in own.items()})
        measures |= {f"scr_{risk}{net}": charge for risk, charge in own.items()}
        measures[f"scr_life{net}"] = to_cents(whole)
    return measures


def binding_direction(losses: Losses) -> str:
    """That with the larger net charge (DR 165(2)) or, if those are equal, the larger gross one."""
    by_way = {way: losses[f"interest_{way}"] for way in DIRECTIONS}
    return max(DIRECTIONS, key=lambda way: (by_way[way].charge(NET), by_way[way].charge()))


def interest_charges(losses: Losses) -> dict[str, Decimal]:
    ways = {f"_{way}": way for way in DIRECTIONS} | {"": binding_direction(losses)}
    return {
        f"scr_interest{name}{net}": losses[f"interest_{way}"].charge(net)
        for net in ("", NET)
        for name, way in ways.items()
    }
