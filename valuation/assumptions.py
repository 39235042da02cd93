"""All that a book is valued on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine import ENGINE_VERSION
from annuitas.valuation.engine.book import Book
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.products import RISING, Product
from annuitas.valuation.profit_sharing import ProfitShare, ProfitSharing
from annuitas.valuation.solvency.settings import SolvencyInputs
from annuitas.valuation.terms import SecondLife, Terms

BEST_ESTIMATE = "best_estimate"
Unwinding = Literal["forward_rates", "spot_rates"]


@dataclass(frozen=True)
class Assumptions:
    """`basis` is the best estimate's, and `loadings` has the whole basis after each loading.

    `reading` has the keys of [reading.portfolio]. `paths` is there if a simulation is asked for.
    `acknowledged` has the reason for each warning on the basis that the user accepts. A stored run
    is recomputed under the conventions of its own `engine_version`. `segments` has each one's
    condition, in order. The products with an `unstated_escalation` rise at the built-in rate.
    """

    valuation_date: date | None
    basis: Basis
    loadings: Mapping[str, Basis]
    products: Mapping[str, Product]
    reading: Mapping[str, Any] = field(default_factory=dict)
    solvency: SolvencyInputs = field(default_factory=SolvencyInputs)
    paths: Paths | None = None
    currency: str | None = None
    acknowledged: Mapping[str, str] = field(default_factory=dict)
    engine_version: int = ENGINE_VERSION
    policy_terms: tuple[str, ...] = ()
    second_life: SecondLife | None = None
    segments: Mapping[str, str] = field(default_factory=dict)
    segment_paths: Mapping[str, Paths] = field(default_factory=dict)
    profit_sharing: ProfitSharing | None = None
    unwinding: Unwinding = "forward_rates"
    unstated_escalation: tuple[str, ...] = RISING

    @cached_property
    def terms(self) -> Terms:
        indices, segments = tuple(self.basis.indices), tuple(self.segments)
        shares = self.profit_sharing is not None
        return Terms(self.products, self.policy_terms, self.second_life, indices, segments, shares)

    @property
    def day(self) -> date:
        """The valuation date, where one is needed."""
        if self.valuation_date is None:
            raise InputError("A valuation needs a date. Give valuation_date.")
        return self.valuation_date

    def profit_share(self, book: Book) -> ProfitShare | None:
        """A book's, if it is modelled."""
        terms = self.profit_sharing
        return ProfitShare.of(book, self.basis, terms) if terms else None

    @property
    def bases(self) -> dict[str, Basis]:
        return {BEST_ESTIMATE: self.basis, **self.loadings}
