"""Amounts in cents, and the reasons for those that cannot be computed."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import SupportsFloat

from annuitas.valuation.money import to_cents


@dataclass
class Figures:
    values: dict[str, Decimal] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, measure: str) -> float:
        return float(self.values[measure])

    def __setitem__(self, measure: str, value: SupportsFloat) -> None:
        self.values[measure] = to_cents(value)

    def lack(self, reason: str, *measures: str) -> None:
        self.missing |= dict.fromkeys(measures, reason)
