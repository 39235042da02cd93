"""Annuity products, as data. `benefits.py` says what their terms pay."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field

from annuitas.valuation.money import cents
from annuitas.valuation.types import Growth, Parameters, Share

Years = Annotated[int, Field(ge=0, le=100)]


class Product(Parameters):
    """The terms of an annuity. The defaults are a level monthly pension in arrears, for life."""

    frequency: Literal[12, 4, 2, 1] = 12
    timing: Literal["arrears", "advance"] = "arrears"
    term_years: Annotated[int, Field(ge=1, le=100)] | None = None
    escalation: Growth = 0.0
    guarantee_years: Years = 0
    refund_premium: bool = False
    survivor_share: Annotated[float, Field(ge=0, le=2)] = 0.0
    survivor_years: Years = 0
    lump_sum_share: Share = 0.0
    line_of_business: Literal[30, 32] = 32
    revision_risk: bool = False
    guaranteed_rate: Growth | None = None

    @property
    def interval(self) -> int:
        """Months between instalments, 12/m."""
        return 12 // self.frequency

    @property
    def first_instalment(self) -> int:
        """The contract month of the first instalment."""
        return self.interval if self.timing == "arrears" else 0

    @property
    def last_instalment(self) -> int | None:
        """The contract month of the last instalment; None for life."""
        if self.term_years is None:
            return None
        return self.first_instalment + 12 * self.term_years - self.interval

    def replace(self, **changes: object) -> Self:
        """This product with the given terms changed."""
        return self.model_validate(self.model_dump() | changes)

    def pays_as(self, other: "Product") -> bool:
        """Whether the benefits are the same, whatever the terms that serve only reporting."""
        labels = {"line_of_business", "revision_risk", "guaranteed_rate"}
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


def of_product(products: Mapping[str, Product], term: Callable[[Product], float | None]) -> pl.Expr:
    """A term of each row's product, as a number."""
    terms = map(term, products.values())
    numbers = pl.Series([None if each is None else float(each) for each in terms], dtype=pl.Float64)
    place = pl.col("product").cast(pl.Enum(list(products)), strict=False).to_physical()
    return pl.lit(numbers).gather(place)


def term_of(products: Mapping[str, Product], name: str) -> pl.Expr:
    """The same for a term by its name."""
    return of_product(products, attrgetter(name))


def annual_pension(products: Mapping[str, Product]) -> pl.Expr:
    """A year of instalments at the level of `payment`, in whole cents."""
    return cents(pl.col("payment") * term_of(products, "frequency"))
