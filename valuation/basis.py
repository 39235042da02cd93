"""A valuation basis: a curve, a mortality and expenses."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.indices import Index
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Floats, Growth, Ints, Parameters, Share


class Expenses(Parameters):
    """A yearly amount for each policy and its inflation, and shares of benefits and the reserve."""

    per_policy: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    inflation: Growth = 0.0
    share_of_payments: Share = 0.0
    share_of_reserve: Annotated[float, Field(ge=0, le=0.05)] = 0.0

    def with_investment_expenses(self, months: Ints) -> Floats:
        """What 1 that is paid at t costs, with the charge on its reserve: (1 + c/12)^t.

        Each month is charged a twelfth of c = `share_of_reserve`, on the value of all that follows.
        """
        return np.asarray((1 + self.share_of_reserve / 12) ** months)

    def without_investment_expenses(self) -> "Expenses":
        return self.model_copy(update={"share_of_reserve": 0.0})

    def scaled(self, factor: float) -> "Expenses":
        levels = ("per_policy", "share_of_payments", "share_of_reserve")
        return self.model_copy(update={key: factor * getattr(self, key) for key in levels})

    def inflating_faster(self, points: float) -> "Expenses":
        return self.model_copy(update={"inflation": self.inflation + points})

    def inflated(self, years: float) -> "Expenses":
        """As they are expected to be that much later."""
        return self.model_copy(
            update={"per_policy": self.per_policy * (1 + self.inflation) ** years}
        )


@dataclass(frozen=True)
class Basis:
    """The assumptions of one valuation.

    `extra_deaths` is added to each of the first twelve monthly death probabilities. Each of the
    `segments` has a mortality and expenses of its own, and shares the rest with this basis.
    """

    curve: Curve
    mortality: Mortality
    expenses: Expenses = field(default_factory=Expenses)
    extra_deaths: float = 0.0
    indices: Mapping[str, Index] = field(default_factory=dict, hash=False)
    segments: Mapping[str, tuple[Mortality, Expenses]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        kinds = (self.curve, Curve), (self.mortality, Mortality), (self.expenses, Expenses)
        if not all(isinstance(*pair) for pair in kinds):
            raise InputError(
                "A Basis takes a Curve, such as flat_curve(0.02), a Mortality and Expenses."
            )

    def scaled(self, factor: float | Mapping[str, float]) -> "Basis":
        """This basis with yearly death rates multiplied by a factor, or by one for each sex."""
        return self.with_mortality(lambda mortality: mortality.scaled(factor))

    def shifted(self, shift: float) -> "Basis":
        """This basis with `shift` added to annual spot rates."""
        return replace(self, curve=self.curve.shifted(shift))

    def of(self, segment: str | None) -> "Basis":
        """A segment's own basis. None, or one that this basis lacks, has the plain one."""
        mortality, expenses = self.segments.get(segment or "", (self.mortality, self.expenses))
        return replace(self, mortality=mortality, expenses=expenses, segments={})

    def by_segment(self) -> dict[str | None, "Basis"]:
        return {name: self.of(name) for name in (None, *self.segments)}

    def with_mortality(self, change: Callable[[Mortality], Mortality]) -> "Basis":
        """This basis with a change to its mortality, and to that of each segment."""
        segments = {name: (change(own), costs) for name, (own, costs) in self.segments.items()}
        return replace(self, mortality=change(self.mortality), segments=segments)

    def with_expenses(self, change: Callable[[Expenses], Expenses]) -> "Basis":
        segments = {name: (own, change(costs)) for name, (own, costs) in self.segments.items()}
        return replace(self, expenses=change(self.expenses), segments=segments)

    def with_mortality_of(self, other: "Basis") -> "Basis":
        names = {**self.segments, **other.segments}
        segments = {name: (other.of(name).mortality, self.of(name).expenses) for name in names}
        return replace(self, mortality=other.mortality, segments=segments)


def basis_notices(bases: Iterable[Basis], years: float) -> tuple[str, ...]:
    """What a user should know of these bases, for cash flows that run for `years`."""
    found: list[str] = []
    for number, basis in enumerate(bases):
        found += [n for own in basis.by_segment().values() for n in own.mortality.notices]
        found += basis.curve.extrapolation(years)
        found += [n for index in basis.indices.values() for n in index.notices() if not number]
    return tuple(dict.fromkeys(found))


def common_ages(bases: Iterable[Basis]) -> tuple[int, int]:
    """The first and last age that every one of the bases has."""
    spans = [(basis.mortality.first_age, basis.mortality.last_age) for basis in bases]
    return max(first for first, _ in spans), min(last for _, last in spans)


def last_ages(bases: Collection[Basis]) -> list[int]:
    """The last age that every one of the bases has, for men and for women."""
    return [
        min(b.mortality.last_ages.get(sex, b.mortality.last_age) for b in bases)
        for sex in ("male", "female")
    ]
