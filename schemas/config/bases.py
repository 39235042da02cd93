"""The chain of bases: the best estimate, then each loading as a change to the one before."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from annuitas.schemas.config.curves import CURVES, CurveConfig
from annuitas.schemas.config.fields import BySex, Context, Name
from annuitas.schemas.config.mortality import MortalityConfig
from annuitas.schemas.config.mortality_models import MORTALITIES, LeeCarterMortality
from annuitas.schemas.config.parsing import parse, parse_kind
from annuitas.schemas.tabular.reading import Detected, Reader, Readings
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.types import Facts, Parameters

BEST_ESTIMATE = "best_estimate"
Source = TypeVar("Source", CurveConfig, MortalityConfig)


class Loading(Parameters):
    """One [[loadings]] entry. Its tables are checked once they are merged with the basis."""

    name: Name
    curve: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    expenses: dict[str, Any] = {}
    pricing: dict[str, Any] = {}


DEFAULT_LOADINGS = (
    Loading(name="longevity", mortality={"scale": 0.8}),
    Loading(name="interest", curve={"shift": -0.005}),
)


@dataclass(frozen=True)
class Adjusted(Generic[Source]):
    """A source, and all the shifts or scales that apply to it, in order."""

    source: Source
    adjustments: tuple[Any, ...]


@dataclass(frozen=True)
class BasisConfig:
    """A basis in full. A command that needs only the curve or the mortality may lack the other."""

    name: str
    curve: Adjusted[CurveConfig] | None
    mortality: Adjusted[MortalityConfig] | None
    expenses: Expenses
    pricing: Pricing

    def files(self) -> Iterator[tuple[str, Path]]:
        yield from (("curve", path) for path in _paths(needed(self.curve, "curve").source))
        yield from (("mortality", p) for p in _paths(needed(self.mortality, "mortality").source))

    def resolved(self) -> dict[str, Any]:
        curve, mortality = needed(self.curve, "curve"), needed(self.mortality, "mortality")
        return {
            "name": self.name,
            "curve": curve.source.model_dump(mode="json", exclude={"shift"}),
            "shifts": list(curve.adjustments),
            "mortality": mortality.source.model_dump(mode="json", exclude={"scale"}),
            "scales": list(mortality.adjustments),
            "expenses": self.expenses.model_dump(),
            "pricing": self.pricing.model_dump(),
        }


def needed(part: Adjusted[Source] | None, table: str) -> Adjusted[Source]:
    if part is None:
        raise InputError(f"The table [{table}] is missing. Add it to the configuration.")
    return part


def chain(
    best_estimate: Loading, loadings: Sequence[Loading], context: Context
) -> list[BasisConfig]:
    bases = [BasisConfig("", None, None, Expenses(), Pricing())]
    for number, step in enumerate([best_estimate, *loadings]):
        where, last = f"loadings[{number}]." if number else "", bases[-1]
        curve, mortality = last.curve, last.mortality
        if best_estimate.curve:
            curve = _change(CURVES, curve, step.curve, "shift", f"{where}curve", context)
        if best_estimate.mortality:
            mortality = _change(
                MORTALITIES, mortality, step.mortality, "scale", f"{where}mortality", context
            )
        expenses = parse(
            Expenses, last.expenses.model_dump() | step.expenses, f"{where}expenses", context
        )
        costs = last.pricing.model_dump() | step.pricing
        pricing = parse(Pricing, costs, f"{where}pricing", context)
        bases.append(BasisConfig(step.name, curve, mortality, expenses, pricing))
    return bases[1:]


def _change(
    kinds: Mapping[str, type[Source]],
    before: Adjusted[Source] | None,
    keys: Mapping[str, Any],
    adjustment: str,
    where: str,
    context: Context,
) -> Adjusted[Source]:
    """Keys with a `kind` start afresh. Others change the last source, and keep its adjustments."""
    applied: tuple[Any, ...] = ()
    if before and "kind" not in keys:
        applied, source = before.adjustments, before.source
        stale = {adjustment, "source"} if "file" in keys else {adjustment}
        keys = {key: getattr(source, key) for key in source.model_fields_set - stale} | dict(keys)
    source = parse_kind(kinds, keys, where, context)
    if adjustment in keys:
        value = getattr(source, adjustment)
        applied += (value.model_dump(exclude_none=True) if isinstance(value, BySex) else value,)
    neutral = {adjustment: type(source).model_fields[adjustment].default}
    return Adjusted(source.model_copy(update=neutral), applied)


@dataclass
class Builder:
    """Reads each source once, and applies a basis's shifts and scales."""

    valuation_date: date | None
    readings: Readings = field(default_factory=Readings)
    detected: Detected = field(default_factory=dict)
    _built: dict[Any, Any] = field(default_factory=dict)
    _curves: dict[CurveConfig, Curve] = field(default_factory=dict)
    _mortalities: dict[MortalityConfig, Mortality] = field(default_factory=dict)

    def reader(self, role: str) -> Reader:
        return Reader(role, self.readings, self.detected, self._built)

    def curve(self, basis: BasisConfig) -> Curve:
        part = needed(basis.curve, "curve")
        if part.source not in self._curves:
            built = part.source.build(self.valuation_date, self.reader("curve"))
            self._curves[part.source] = replace(built, facts=built.facts + _provenance(part.source))
        return reduce(Curve.shifted, part.adjustments, self._curves[part.source])

    def mortality(self, basis: BasisConfig) -> Mortality:
        part = needed(basis.mortality, "mortality")
        if part.source not in self._mortalities:
            built = part.source.build(self.reader("mortality"))
            facts = built.facts + _provenance(part.source)
            self._mortalities[part.source] = replace(built, facts=facts)
        return reduce(Mortality.scaled, part.adjustments, self._mortalities[part.source])

    def paths(self, basis: BasisConfig) -> Paths:
        part = needed(basis.mortality, "mortality")
        if not isinstance(part.source, LeeCarterMortality):
            raise InputError('A simulation needs [mortality] with kind = "lee_carter".')
        return replace(part.source.paths(self.reader("mortality")), scales=part.adjustments)

    def bases(self, configs: Sequence[BasisConfig]) -> dict[str, Basis]:
        return {c.name: Basis(self.curve(c), self.mortality(c), c.expenses) for c in configs}


def _provenance(config: CurveConfig | MortalityConfig) -> Facts:
    files = ", ".join(dict.fromkeys(path.name for path in _paths(config)))
    return (
        ("Read from", files or "The configuration"),
        ("Source", config.source or "Not stated in the configuration"),
    )


def _paths(model: BaseModel) -> Iterator[Path]:
    for _, value in model:
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Path):
                yield item
            elif isinstance(item, BaseModel):
                yield from _paths(item)
