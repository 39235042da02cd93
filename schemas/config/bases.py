"""The chain of bases: the best estimate, then each loading as a change to the one before."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, SerializeAsAny

from annuitas.schemas.config.curves import CURVES, CurveConfig
from annuitas.schemas.config.fields import BySex, Context, Name
from annuitas.schemas.config.mortality import MortalityConfig
from annuitas.schemas.config.mortality_models import MORTALITIES, LeeCarterMortality
from annuitas.schemas.files import Detected
from annuitas.schemas.parsing import parse, parse_kind
from annuitas.schemas.tabular.reading import Reader, Readings
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.types import Facts, Parameters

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


def _of_kind(kinds: Mapping[str, type[Source]], table: str) -> BeforeValidator:
    return BeforeValidator(
        lambda keys, info: (
            parse_kind(kinds, keys, table, info.context) if isinstance(keys, dict) else keys
        )
    )


class BasisConfig(Parameters):
    """A basis in full: its sources, and all the `shifts` and `scales` that apply to them, in order.

    A command that needs only the curve or the mortality may lack the other.
    """

    name: str = ""
    curve: Annotated[SerializeAsAny[CurveConfig] | None, _of_kind(CURVES, "curve")] = None
    shifts: list[float] = []
    mortality: Annotated[
        SerializeAsAny[MortalityConfig] | None, _of_kind(MORTALITIES, "mortality")
    ] = None
    scales: list[float | dict[str, float]] = []
    expenses: Expenses = Expenses()
    pricing: Pricing = Pricing()

    def files(self) -> Iterator[tuple[str, Path]]:
        yield from (("curve", path) for path in _paths(needed(self.curve, "curve")))
        yield from (("mortality", path) for path in _paths(needed(self.mortality, "mortality")))


def needed(source: Source | None, table: str) -> Source:
    if source is None:
        raise InputError(f"The table [{table}] is missing. Add it to the configuration.")
    return source


def chain(
    best_estimate: Loading, loadings: Sequence[Loading], context: Context
) -> list[BasisConfig]:
    bases = [BasisConfig()]
    for number, step in enumerate([best_estimate, *loadings]):
        where, last = f"loadings[{number}]." if number else "", bases[-1]
        changes: dict[str, Any] = {"name": step.name}
        if best_estimate.curve:
            changes["curve"], changes["shifts"] = _change(
                CURVES, last.curve, last.shifts, step.curve, "shift", f"{where}curve", context
            )
        if best_estimate.mortality:
            changes["mortality"], changes["scales"] = _change(
                MORTALITIES,
                last.mortality,
                last.scales,
                step.mortality,
                "scale",
                f"{where}mortality",
                context,
            )
        for table, model in (("expenses", Expenses), ("pricing", Pricing)):
            keys = getattr(last, table).model_dump() | getattr(step, table)
            changes[table] = parse(model, keys, where + table)
        bases.append(last.model_copy(update=changes))
    return bases[1:]


def _change(
    kinds: Mapping[str, type[Source]],
    before: Source | None,
    applied: list[Any],
    keys: Mapping[str, Any],
    adjustment: str,
    where: str,
    context: Context,
) -> tuple[Source, list[Any]]:
    """Keys with a `kind` start afresh. Others change the last source, and keep its adjustments."""
    if before and "kind" not in keys:
        stale = {adjustment, "source"} if "file" in keys else {adjustment}
        keys = {key: getattr(before, key) for key in before.model_fields_set - stale} | dict(keys)
    else:
        applied = []
    source = parse_kind(kinds, keys, where, context)
    if adjustment in keys:
        value = getattr(source, adjustment)
        applied = [
            *applied,
            value.model_dump(exclude_none=True) if isinstance(value, BySex) else value,
        ]
    neutral = {adjustment: type(source).model_fields[adjustment].default}
    return source.model_copy(update=neutral), applied


@dataclass
class Builder:
    """Reads each source once, and applies a basis's shifts and scales."""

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
        return reduce(Mortality.scaled, basis.scales, self._mortalities[source])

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
        return Basis(self.curve(config), self.mortality(config), config.expenses)


def shared_inputs(bases: Sequence[BasisConfig], portfolio: Sequence[Path] = ()) -> list[str]:
    """The inputs that have several files."""
    files = {"portfolio": set(portfolio)} | {
        role: {
            path for basis in bases if (source := getattr(basis, role)) for path in _paths(source)
        }
        for role in ("curve", "mortality")
    }
    return [role for role, paths in files.items() if len(paths) > 1]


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
