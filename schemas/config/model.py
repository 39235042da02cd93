"""The configuration as one model. A key is declared here, and nowhere else.

The manifest, `annuitas diff` and the recomputation of a stored run all follow from it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import field_serializer

from annuitas.schemas.config.bases import BasisConfig, Segment, shared_inputs
from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.controls import Controls
from annuitas.schemas.config.fields import Context, Day, File, Files, Name
from annuitas.schemas.config.ifrs17 import Ifrs17Config
from annuitas.schemas.config.include import Include
from annuitas.schemas.config.schedule import Schedule
from annuitas.schemas.config.solvency import SolvencyConfig, solvency_inputs
from annuitas.schemas.files import Access
from annuitas.schemas.parsing import parse
from annuitas.schemas.policies.batches import Batching
from annuitas.schemas.policies.tolerance import Tolerance
from annuitas.schemas.tabular.reading import Readings
from annuitas.schemas.wording import listing
from annuitas.valuation.assumptions import Assumptions, Unwinding
from annuitas.valuation.basis import Basis
from annuitas.valuation.errors import InputError
from annuitas.valuation.plausibility import Acknowledged
from annuitas.valuation.products import PRODUCTS, RISING, Product
from annuitas.valuation.profit_sharing import ProfitSharing
from annuitas.valuation.saving.saver import Saving
from annuitas.valuation.saving.scheme import Scheme
from annuitas.valuation.sensitivities import Shocks
from annuitas.valuation.simulation import Simulation
from annuitas.valuation.solvency.settings import SolvencyInputs
from annuitas.valuation.solvency.undertaking import Undertaking
from annuitas.valuation.terms import SecondLife, Terms
from annuitas.valuation.types import Parameters

Overrides = dict[str, dict[str, Any]]
"""Keys from the command line, by their table."""

NOT_RECORDED = {
    *("path", "overrides", "lists_loadings", "is_stored", "store", "store_access", "batches"),
    *("schedule", "saving", "scheme", "controls", "include", "unstated_escalation", "notices"),
}
"""No figure of a run depends on these, so its manifest leaves them out. A webhook is a secret."""


class SchemeConfig(Scheme):
    contributors: File


class Analysis(Parameters):
    """The [analysis_of_change] table."""

    unwinding: Unwinding = "forward_rates"


class ConfigKeys(Parameters):
    """Every key but those that make up the bases."""

    valuation_date: Day | None = None
    include: Include | None = None
    portfolio: Files = ()
    store: File | None = None
    store_access: Access = "owner"
    name: Name | None = None
    currency: Name = "EUR"
    policy_terms: list[str] = []
    products: dict[str, Product] = dict(PRODUCTS)
    second_life: SecondLife | None = None
    segments: list[Segment] = []
    profit_sharing: ProfitSharing | None = None
    solvency: SolvencyConfig = SolvencyConfig()
    undertaking: Undertaking | None = None
    ifrs17: Ifrs17Config | None = None
    analysis_of_change: Analysis = Analysis()
    sensitivities: Shocks = Shocks()
    reading: Readings = Readings()
    tolerance: Tolerance = Tolerance()
    controls: Controls = Controls()
    acknowledged: Acknowledged = Acknowledged()
    simulation: Simulation | None = None
    batches: Batching = Batching()
    schedule: Schedule | None = None
    saving: Saving | None = None
    scheme: SchemeConfig | None = None

    @field_serializer("portfolio", when_used="json")
    def _one_or_several(self, paths: tuple[Path, ...]) -> str | list[str]:
        return str(paths[0]) if len(paths) == 1 else list(map(str, paths))


class Config(ConfigKeys):
    """A checked configuration. `bases` is the best estimate's, then each loading's."""

    bases: list[BasisConfig]
    path: File = Path()
    overrides: Overrides = {}
    lists_loadings: bool = True
    is_stored: bool = False
    unstated_escalation: list[str] = list(RISING)
    notices: list[str] = []

    def resolved(self) -> dict[str, Any]:
        """Every setting of a run, defaults included, as JSON."""
        return self.model_dump(mode="json", exclude=NOT_RECORDED)

    @classmethod
    def from_dump(cls, keys: Mapping[str, Any], copies: Mapping[str, Path] | None = None) -> Self:
        """The reverse. `copies` are files to read in place of those that it names."""
        before_the_key = {"analysis_of_change": {"unwinding": "spot_rates"}}
        keys = before_the_key | dict(keys)
        return parse(cls, keys, "configuration", Context(is_dump=True, copies=copies or {}))

    def basis(self, name: str) -> BasisConfig:
        bases = {basis.name: basis for basis in self.bases}
        if name not in bases:
            raise InputError(f"There is no basis '{name}'. The bases are: {listing(bases)}.")
        return bases[name]

    @property
    def reasons(self) -> dict[str, str]:
        """For each acknowledged warning."""
        return self.acknowledged.model_dump(exclude_none=True)

    @property
    def terms(self) -> Terms:
        indices, segments = tuple(self.bases[0].indices), tuple(each.name for each in self.segments)
        own, shares = tuple(self.policy_terms), self.profit_sharing is not None
        return Terms(self.products, own, self.second_life, indices, segments, shares)

    def builder(self) -> Builder:
        shared = shared_inputs(self.bases, self.portfolio)
        if self.ifrs17 and (opening := self.ifrs17.opens_at(self.valuation_date)):
            shared += ["opening"] * bool(opening.curves)
        return Builder(self.valuation_date, self.reading, shared, self.is_stored)

    def assumptions(self, builder: Builder) -> Assumptions:
        """Read the curves, the mortality and any assets."""
        basis, *loaded = map(builder.basis, self.bases)
        return replace(
            self.on(basis, loaded),
            solvency=solvency_inputs(self.solvency, self.undertaking, self.bases[0], builder),
            paths=builder.paths(self.bases[0]) if self.simulation else None,
            segment_paths=builder.segment_paths(self.bases[0]) if self.simulation else {},
        )

    def on(self, basis: Basis, loaded: Sequence[Basis]) -> Assumptions:
        """The assumptions that need no further file, with these bases."""
        return Assumptions(
            self.valuation_date,
            basis,
            {each.name: built for each, built in zip(self.bases[1:], loaded, strict=False)},
            self.products,
            self.reading.portfolio.model_dump(exclude_defaults=True),
            SolvencyInputs(self.solvency, undertaking=self.undertaking),
            currency=self.currency,
            acknowledged=self.reasons,
            policy_terms=tuple(self.policy_terms),
            second_life=self.second_life,
            segments={each.name: each.where for each in self.segments},
            profit_sharing=self.profit_sharing,
            unwinding=self.analysis_of_change.unwinding,
            unstated_escalation=tuple(self.unstated_escalation),
        )

    def files(self) -> list[tuple[str, Path]]:
        """The role and path of each file that a run reads."""
        files = [("configuration", self.path)]
        files += [("included", self.include.file)] if self.include else []
        files += [("portfolio", path) for path in self.portfolio]
        files += [file for basis in self.bases for file in basis.files()]
        files += [("assets", self.solvency.assets)] if self.solvency.assets else []
        files += [("controls", self.controls.totals)] if self.controls.totals else []
        files += self.ifrs17.files(self.valuation_date) if self.ifrs17 else []
        return list(dict.fromkeys(files))
