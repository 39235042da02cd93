"""The chain of bases: the best estimate, then each loading as a change to the one before."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, reduce
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from schemas.config.curves import CURVES, CurveConfig
from schemas.config.fields import Context, Name
from schemas.config.mortality import MORTALITIES, MortalityConfig, Scale
from schemas.config.parsing import parse, parse_kind
from valuation.basis import Basis, Expenses
from valuation.curves.curve import Curve
from valuation.mortality.rates import Mortality
from valuation.types import Facts, Parameters

BEST_ESTIMATE = "best_estimate"
Source = TypeVar("Source", CurveConfig, MortalityConfig)


class Loading(Parameters):
    """One [[loadings]] entry. Its tables are checked once they are merged with the basis."""

    name: Name
    curve: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    expenses: dict[str, Any] = {}


DEFAULT_LOADINGS = (
    Loading(name="longevity", mortality={"scale": 0.8}),
    Loading(name="interest", curve={"shift": -0.005}),
)


@dataclass(frozen=True)
class BasisConfig:
    """A basis in full. `shifts` and `scales` are all that have been applied, in order."""

    name: str
    curve: CurveConfig
    shifts: tuple[float, ...]
    mortality: MortalityConfig
    scales: tuple[Scale, ...]
    expenses: Expenses

    def files(self) -> Iterator[tuple[str, Path]]:
        for role, model in (("curve", self.curve), ("mortality", self.mortality)):
            yield from ((role, path) for path in _paths(model))

    def resolved(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "curve": self.curve.model_dump(mode="json", exclude={"shift"}),
            "shifts": list(self.shifts),
            "mortality": self.mortality.model_dump(mode="json", exclude={"scale"}),
            "scales": list(self.scales),
            "expenses": self.expenses.model_dump(mode="json"),
        }


def chain(
    best_estimate: Loading, loadings: Sequence[Loading], context: Context
) -> list[BasisConfig]:
    bases: list[BasisConfig] = []
    for number, step in enumerate([best_estimate, *loadings]):
        where = f"loadings[{number}]." if number else ""
        last = bases[-1] if bases else None
        curve, shifts = _change(
            CURVES,
            (last.curve, last.shifts) if last else None,
            step.curve,
            "shift",
            f"{where}curve",
            context,
        )
        mortality, scales = _change(
            MORTALITIES,
            (last.mortality, last.scales) if last else None,
            step.mortality,
            "scale",
            f"{where}mortality",
            context,
        )
        inherited = last.expenses.model_dump() if last else {}
        expenses = parse(Expenses, inherited | step.expenses, f"{where}expenses", context)
        bases.append(BasisConfig(step.name, curve, shifts, mortality, scales, expenses))
    return bases


def _change(
    kinds: Mapping[str, type[Source]],
    before: tuple[Source, tuple[Any, ...]] | None,
    keys: Mapping[str, Any],
    adjustment: str,
    where: str,
    context: Context,
) -> tuple[Source, tuple[Any, ...]]:
    """Keys with a `kind` start afresh. Others change the last source, and keep its adjustments."""
    applied: tuple[Any, ...] = ()
    if before and "kind" not in keys:
        source, applied = before
        stale = {adjustment, "source"} if "file" in keys else {adjustment}
        keys = {key: getattr(source, key) for key in source.model_fields_set - stale} | dict(keys)
    source = parse_kind(kinds, keys, where, context)
    if adjustment in keys:
        applied += (getattr(source, adjustment),)
    neutral = {adjustment: type(source).model_fields[adjustment].default}
    return source.model_copy(update=neutral), applied


def build_bases(configs: Sequence[BasisConfig], valuation_date: date | None) -> dict[str, Basis]:
    """Read the sources, each once, and apply the shifts and scales."""

    @cache
    def curve(config: CurveConfig) -> Curve:
        built = config.build(valuation_date)
        return replace(built, facts=built.facts + _provenance(config))

    @cache
    def mortality(config: MortalityConfig) -> Mortality:
        built = config.build()
        return replace(built, facts=built.facts + _provenance(config))

    return {
        config.name: Basis(
            reduce(Curve.shifted, config.shifts, curve(config.curve)),
            reduce(Mortality.scaled, config.scales, mortality(config.mortality)),
            config.expenses,
        )
        for config in configs
    }


def _provenance(config: CurveConfig | MortalityConfig) -> Facts:
    files = ", ".join(path.name for path in _paths(config))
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
