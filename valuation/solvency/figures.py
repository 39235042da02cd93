"""Amounts in cents, and the reasons for those that cannot be computed."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import SupportsFloat

from annuitas.valuation.money import to_cents

NET = "_net"
"""After a gross measure, this names the one net of discretionary benefits."""
UNDERTAKING = "undertaking_"
"""Before a measure of the book, this names the same for the whole undertaking."""


@dataclass
class Figures:
    values: dict[str, Decimal] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, measure: str) -> float:
        return float(self.values[measure])

    def __setitem__(self, measure: str, value: SupportsFloat) -> None:
        self.values[measure] = to_cents(value)

    def of_undertaking(self, measure: str) -> Decimal | None:
        """The book's figure is the undertaking's too, unless that has one of its own."""
        return self.values.get(UNDERTAKING + measure, self.values.get(measure))

    def lack(self, reason: str, *measures: str) -> None:
        for measure in measures:
            self.values.pop(measure, None)
        self.missing |= dict.fromkeys(measures, reason)
