"""What the configuration may say about the rest of the insurer."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from annuitas.valuation.money import to_cents
from annuitas.valuation.types import Parameters

Amount = Annotated[float, Field(ge=0, le=1e13)]
Relief = Annotated[float, Field(ge=-1e13, le=0)]
Signed = Annotated[float, Field(ge=-1e13, le=1e13)]
MARKET_RISKS = ("equity", "property", "spread", "concentration", "currency")
NON_LIFE_VOLUMES = ("non_life_premiums", "non_life_premiums_previous", "non_life_provisions")


class ByLifeRisk(Parameters):
    mortality: Amount = 0.0
    longevity: Amount = 0.0
    disability: Amount = 0.0
    expense: Amount = 0.0
    revision: Amount = 0.0
    lapse: Amount = 0.0
    catastrophe: Amount = 0.0


class OtherLife(ByLifeRisk):
    """The life business outside the book: its gross charges, and its best estimates by kind.

    `interest_up` and `interest_down` are the change in all other provisions under each shock.
    """

    guaranteed_benefits: Signed = 0.0
    discretionary_benefits: Amount = 0.0
    unit_linked: Signed = 0.0
    other_benefits: Signed = 0.0
    risk_margin: Amount | None = None
    capital_at_risk: Amount = 0.0
    unit_linked_expenses: Amount = 0.0
    interest_up: Signed | None = None
    interest_down: Signed | None = None

    @property
    def best_estimate(self) -> Decimal:
        """Without unit-linked business."""
        parts = self.guaranteed_benefits, self.discretionary_benefits, self.other_benefits
        return sum(map(to_cents, parts), Decimal(0))

    @model_validator(mode="after")
    def _has_margin(self) -> Self:
        if self.best_estimate and self.risk_margin is None:
            raise ValueError("It has a best estimate, so add its risk_margin")
        return self


class Absorbed(ByLifeRisk):
    """By risk: the loss that discretionary benefits absorb, beyond what is modelled."""

    interest_up: Amount = 0.0
    interest_down: Amount = 0.0
    market: Amount = 0.0
    equity: Amount = 0.0
    property: Amount = 0.0
    spread: Amount = 0.0
    concentration: Amount = 0.0
    currency: Amount = 0.0
    default: Amount = 0.0
    health: Amount = 0.0


class Undertaking(Parameters):
    """Risks are gross capital charges, and one that is left out is none."""

    name: str | None = None
    lei: str | None = None
    earned_premiums: Amount | None = None
    earned_premiums_previous: Amount | None = None
    non_life_premiums: Amount | None = None
    non_life_premiums_previous: Amount | None = None
    non_life_provisions: Signed | None = None
    own_funds: Signed | None = None
    own_funds_mcr: Signed | None = None
    market: Amount | None = None
    equity: Amount = 0.0
    property: Amount = 0.0
    spread: Amount = 0.0
    concentration: Amount = 0.0
    currency: Amount = 0.0
    default: Amount = 0.0
    health: Amount = 0.0
    non_life: Amount = 0.0
    intangibles: Amount = 0.0
    adjustment_technical_provisions: Relief | None = None
    adjustment_deferred_taxes: Relief = 0.0
    other_life: OtherLife = OtherLife()
    absorbed: Absorbed = Absorbed()

    def is_composite(self) -> bool:
        return any(getattr(self, key) for key in ("non_life", *NON_LIFE_VOLUMES))

    def has_other_life(self) -> bool:
        return any(value for _, value in self.other_life)

    def has_other_provisions(self) -> bool:
        other = self.other_life
        return bool(other.best_estimate or other.unit_linked or self.non_life_provisions)

    def has_other_business(self) -> bool:
        return self.has_other_provisions() or self.is_composite()

    def absorbs(self) -> bool:
        return any(value for _, value in self.absorbed)

    @field_validator("lei")
    @classmethod
    def _check_digits(cls, lei: str | None) -> str | None:
        """ISO 17442: with letters as 10 to 35, the number leaves 1 on division by 97."""
        if lei is not None and not (
            len(lei) == 20
            and lei.isascii()
            and lei.isalnum()
            and int("".join(str(int(character, 36)) for character in lei)) % 97 == 1
        ):
            raise ValueError("is not a legal entity identifier: 20 characters, with check digits")
        return lei

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.market is not None and self.model_fields_set & set(MARKET_RISKS):
            raise ValueError("Give the whole market charge or its parts, not both")
        if self.market is not None and (self.absorbed.interest_up or self.absorbed.interest_down):
            raise ValueError("Beside the whole market charge, give absorbed.market, not interest")
        for risk in ("market", *MARKET_RISKS, "default", "health"):
            if getattr(self.absorbed, risk) > (getattr(self, risk) or 0):
                raise ValueError(f"absorbed.{risk} exceeds the charge {risk} here. Correct either")
        return self
