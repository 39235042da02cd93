"""A book's size, against that of the run before."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from annuitas.valuation.policy_state import ENDED
from annuitas.valuation.terms import Terms


@dataclass(frozen=True)
class Size:
    policies: int = 0
    annual_cents: int = 0

    def __add__(self, other: "Size") -> "Size":
        return Size(self.policies + other.policies, self.annual_cents + other.annual_cents)


def size_of(policies: pl.LazyFrame, terms: Terms) -> Size:
    return Size(
        *policies.filter(~ENDED).select(pl.len(), terms.annual_pension.sum()).collect().row(0)
    )


def jump_notices(before: Size, now: Size, since: date, limit: float) -> list[str]:
    figures = {
        "number of policies": (before.policies, now.policies, ",d"),
        "total of pensions a year": (before.annual_cents / 100, now.annual_cents / 100, ",.2f"),
    }
    return [
        f"The {name} has jumped from {old:{form}} in the run at {since} to {new:{form}}, "
        f"by more than {limit * 100:g}%."
        for name, (old, new, form) in figures.items()
        if abs(new - old) > limit * old
    ]
