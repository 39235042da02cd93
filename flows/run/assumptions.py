"""Everything that a run values on, built from its configuration."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from annuitas.flows.run.batch_steps import Work
from annuitas.flows.run.predecessor import Opening
from annuitas.schemas.config.load import Config
from annuitas.schemas.config.solvency import solvency_inputs
from annuitas.schemas.tabular.reading import Detected
from annuitas.valuation.basis import Basis
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.solvency.assessment import Inputs


@dataclass(frozen=True)
class Assumptions:
    """`opening` is the predecessor, or the reason why there is none."""

    config: Config
    valuation_date: date
    bases: Mapping[str, Basis]
    solvency: Inputs
    paths: Paths | None
    opening: Opening | str
    detected: Detected

    @classmethod
    def of(cls, config: Config, day: date, opening: Opening | str) -> "Assumptions":
        builder = config.builder()
        bases = builder.bases(config.bases)
        solvency = solvency_inputs(config.solvency, config.undertaking, config.bases[0], builder)
        paths = builder.paths(config.bases[0]) if config.simulation else None
        return cls(config, day, bases, solvency, paths, opening, builder.detected)

    @property
    def predecessor(self) -> Opening | None:
        return None if isinstance(self.opening, str) else self.opening

    @property
    def work(self) -> Work:
        opening = self.predecessor.position if self.predecessor else None
        return Work(self.valuation_date, dict(self.config.products), self.bases, opening)
