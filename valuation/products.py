"""Annuity products, as data. `engine/kernel/benefits.py` says what their terms pay."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Annotated, Literal, Self

from pydantic import Field

from annuitas.valuation.types import Growth, Parameters, Share

Years = Annotated[int, Field(ge=0, le=100)]
Multiple = Annotated[float, Field(ge=0, le=2)]
Rating = Annotated[float, Field(gt=0, le=20)]

WITH_PROFITS, OTHER_LIFE = 30, 32
"""The lines of business of DR Annex I."""
FOR_REPORTING = ("line_of_business", "revision_risk", "guaranteed_rate")
"""The keys that change no benefit."""


class Product(Parameters):
    """The terms of an annuity. The defaults are a level monthly pension in arrears, for life."""

    frequency: Literal[12, 4, 2, 1] = 12
    timing: Literal["arrears", "advance"] = "arrears"
    term_years: Annotated[int, Field(ge=1, le=100)] | None = None
    escalation: Growth = 0.0
    guarantee_years: Years = 0
    refund_premium: bool = False
    survivor_share: Multiple = 0.0
    survivor_years: Years = 0
    lump_sum_share: Share = 0.0
    line_of_business: Literal[30, 32] = 32
    revision_risk: bool = False
    guaranteed_rate: Growth | None = None
    term_months: Annotated[int, Field(ge=1, le=1200)] | None = None
    guarantee_months: Annotated[int, Field(ge=0, le=1200)] | None = None
    guarantee_paid: Literal["lump_sum", "instalments"] = "lump_sum"
    reversion_share: Multiple = 0.0
    own_share: Share = 1.0
    overlap: bool = False
    protection_share: Multiple = 0.0
    protection_on: Literal["annuitant", "last_death"] = "annuitant"
    index: Annotated[str, Field(min_length=1)] | None = None
    index_floor: Growth | None = None
    index_cap: Growth | None = None
    index_lag_months: Annotated[int, Field(ge=0, le=36)] = 3
    rise_month: Annotated[int, Field(ge=1, le=12)] | None = None
    first_rise: Literal["full", "pro_rata"] = "full"
    rating: Rating = 1.0
    second_rating: Rating = 1.0

    @property
    def interval(self) -> int:
        """Months between instalments, 12/m."""
        return 12 // self.frequency

    @property
    def first_instalment(self) -> int:
        """The contract month of the first instalment."""
        return self.interval if self.timing == "arrears" else 0

    @property
    def months_of_term(self) -> int | None:
        """None for life."""
        return self.term_months or (self.term_years and 12 * self.term_years)

    @property
    def months_guaranteed(self) -> int:
        """A guarantee ends with the term."""
        given = self.guarantee_months
        months = 12 * self.guarantee_years if given is None else given
        return min(months, self.months_of_term or months)

    @property
    def last_instalment(self) -> int | None:
        """The contract month of the last instalment; None for life."""
        months = self.months_of_term
        return months and self.first_instalment + months - self.interval

    @property
    def guarantee_continues(self) -> bool:
        return self.guarantee_paid == "instalments" and self.months_guaranteed > 0

    @property
    def two_lives(self) -> bool:
        return self.reversion_share > 0 or self.own_share < 1

    def replace(self, **changes: object) -> Self:
        """This product with the given terms changed."""
        return self.model_validate(self.model_dump() | changes)

    def pays_as(self, other: "Product", apart_from: Iterable[str] = ()) -> bool:
        """Whether the benefits are the same, whatever the terms that serve only reporting."""
        labels = {*FOR_REPORTING, *apart_from}
        return self.model_dump(exclude=labels) == other.model_dump(exclude=labels)

    def survivors_pension(self) -> "Product":
        """The survivor's pension once in payment: level instalments in advance, for its years."""
        return Product(frequency=self.frequency, timing="advance", term_years=self.survivor_years)


# Second pillar: Act 43/2004 Coll., Art. 46. Third pillar: after Špirková and Spišiaková.
_P2 = Product(guarantee_years=7, refund_premium=True, line_of_business=30)
_P2_RISING = _P2.replace(escalation=0.005)
_P3 = Product(timing="advance")
_P3_LUMP_SUM = _P3.replace(lump_sum_share=0.3)

PRODUCTS: Mapping[str, Product] = MappingProxyType(
    {
        "P2-1": _P2,
        "P2-2": _P2_RISING,
        "P2-3": _P2.replace(survivor_share=1.0, survivor_years=1),
        "P2-4": _P2.replace(survivor_share=1.0, survivor_years=2),
        "P2-5": _P2_RISING.replace(survivor_share=1.0, survivor_years=1),
        "P2-6": _P2_RISING.replace(survivor_share=1.0, survivor_years=2),
        "P3-1": _P3,
        "P3-2": _P3.replace(term_years=25),
        "P3-3": _P3_LUMP_SUM,
        "P3-4": _P3_LUMP_SUM.replace(term_years=25),
        "P3-5": _P3.replace(survivor_share=0.2, survivor_years=5),
        "P3-6": _P3_LUMP_SUM.replace(survivor_share=0.2, survivor_years=5),
    }
)
RISING = tuple(code for code, product in PRODUCTS.items() if product.escalation)
"""These rise at the papers' rate, which is not that of the Act."""
