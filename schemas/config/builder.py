"""From the settings of a basis to its curve, mortality and indices."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from typing import Any

from annuitas.schemas.config.bases import BasisConfig, needed, paths_in
from annuitas.schemas.config.curves import CurveConfig
from annuitas.schemas.config.mortality import MortalityConfig
from annuitas.schemas.config.mortality_models import LeeCarterMortality
from annuitas.schemas.files import Detected
from annuitas.schemas.tabular.reading import Reader, Readings
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.indices import Index
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Facts


@dataclass
class Builder:
    """Reads each curve and mortality once, and applies a basis's shifts and scales."""

    valuation_date: date | None
    readings: Readings = field(default_factory=Readings)
    shared: Collection[str] = ()
    lenient: bool = False
    detected: Detected = field(default_factory=dict)
    _built: dict[Any, Any] = field(default_factory=dict)
    _curves: dict[CurveConfig, Curve] = field(default_factory=dict)
    _mortalities: dict[MortalityConfig, Mortality] = field(default_factory=dict)

    def reader(self, role: str) -> Reader:
        return Reader(role, self.readings, self.detected, self._built, self.shared, self.lenient)

    def curve(self, basis: BasisConfig) -> Curve:
        source = needed(basis.curve, "curve")
        if source not in self._curves:
            built = source.build(self.valuation_date, self.reader("curve"))
            self._curves[source] = replace(built, facts=built.facts + _provenance(source))
        return reduce(Curve.shifted, basis.shifts, self._curves[source])

    def mortality(self, basis: BasisConfig) -> Mortality:
        source = needed(basis.mortality, "mortality")
        if source not in self._mortalities:
            built = source.build(self.reader("mortality"))
            self._mortalities[source] = replace(built, facts=built.facts + _provenance(source))
        if (key := (source, str(basis.scales))) not in self._built:
            self._built[key] = reduce(Mortality.scaled, basis.scales, self._mortalities[source])
        scaled: Mortality = self._built[key]
        return scaled

    def paths(self, basis: BasisConfig) -> Paths:
        source = needed(basis.mortality, "mortality")
        if not isinstance(source, LeeCarterMortality):
            raise InputError('A simulation needs [mortality] with kind = "lee_carter".')
        return replace(source.paths(self.reader("mortality")), scales=tuple(basis.scales))

    def require_mappings_used(self) -> None:
        """Once all the files are read: a mapped heading must have been in one of them."""
        for role in () if self.lenient else self.shared:
            for column, heading in self.reader(role).stated.columns.items():
                if not any(f"Column {column}" in facts for facts in self.detected.values()):
                    raise InputError(
                        f"No file has the column {heading!r}, which reading.{role}.columns gives "
                        f"for {column}. Correct it, or remove it."
                    )

    def basis(self, config: BasisConfig) -> Basis:
        curve, mortality = self.curve(config), self.mortality(config)
        indices, segments = self.indices(config), self.segments(config)
        return Basis(curve, mortality, config.expenses, indices=indices, segments=segments)

    def indices(self, basis: BasisConfig) -> dict[str, Index]:
        day, reader = self.valuation_date, self.reader("indices")
        return {name: index.build(name, day, reader) for name, index in basis.indices.items()}

    def segments(self, basis: BasisConfig) -> dict[str, tuple[Mortality, Expenses]]:
        return {name: (self.mortality(own), own.expenses) for name, own in basis.segments.items()}

    def segment_paths(self, basis: BasisConfig) -> dict[str, Paths]:
        """Of the segments whose mortality can be simulated."""
        segments = basis.segments.items()
        return {
            n: self.paths(own)
            for n, own in segments
            if isinstance(own.mortality, LeeCarterMortality)
        }


def _provenance(config: CurveConfig | MortalityConfig) -> Facts:
    files = ", ".join(dict.fromkeys(path.name for path in paths_in(config)))
    return (
        ("Read from", files or "The configuration"),
        ("Source", config.source or "Not stated in the configuration"),
    )
