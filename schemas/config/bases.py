"""The chain of bases: the best estimate, then each loading as a change to the one before."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial, reduce
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, SerializeAsAny

from annuitas.schemas.config.curves import CURVES, CurveConfig
from annuitas.schemas.config.fields import BySex, Context, Name
from annuitas.schemas.config.indices import IndexConfig
from annuitas.schemas.config.mortality import MortalityConfig
from annuitas.schemas.config.mortality_models import MORTALITIES, LeeCarterMortality
from annuitas.schemas.files import Detected
from annuitas.schemas.parsing import parse, parse_kind
from annuitas.schemas.tabular.reading import Reader, Readings
from annuitas.schemas.wording import did_you_mean
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.indices import Index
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
    indices: dict[Name, dict[str, Any]] = {}


class Segment(Parameters):
    """One [[segments]] entry. Its tables end up in each basis, which is what a run records."""

    name: Annotated[Name, AfterValidator(str.strip), Field(min_length=1)]
    where: str
    mortality: dict[str, Any] = Field({}, exclude=True)
    expenses: dict[str, Any] = Field({}, exclude=True)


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

    A command that needs only the curve or the mortality may lack the other. Each of the
    `segments` has only its mortality and expenses.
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
    indices: dict[str, IndexConfig] = {}
    segments: dict[str, "BasisConfig"] = {}

    def files(self) -> Iterator[tuple[str, Path]]:
        needed(self.curve, "curve"), needed(self.mortality, "mortality")
        yield from self.files_given()

    def files_given(self) -> Iterator[tuple[str, Path]]:
        sources: list[tuple[str, BaseModel | None]] = [("curve", self.curve)]
        sources += [("mortality", own.mortality) for own in (self, *self.segments.values())]
        sources += [("indices", index) for index in self.indices.values()]
        yield from ((role, path) for role, source in sources if source for path in _paths(source))


def needed(source: Source | None, table: str) -> Source:
    if source is None:
        raise InputError(f"The table [{table}] is missing. Add it to the configuration.")
    return source


def chain(
    best_estimate: Loading,
    loadings: Sequence[Loading],
    context: Context,
    segments: Sequence[Segment] = (),
) -> list[BasisConfig]:
    first = _after(BasisConfig(), best_estimate, "", context)
    own = BasisConfig(mortality=first.mortality, scales=first.scales, expenses=first.expenses)
    by_segment = {
        each.name: _after(own, _as_step(each), f"segments[{number}].", context)
        for number, each in enumerate(segments, start=1)
    }
    bases = [first.model_copy(update={"segments": by_segment})]
    for number, step in enumerate(loadings, start=1):
        where, last = f"loadings[{number}].", bases[-1]
        basis, by_segment = _after(last, step, where, context), {}
        for name, own in last.segments.items():
            try:
                by_segment[name] = _after(own, _as_step(step), where, context)
            except InputError as error:
                raise InputError(
                    f"The loading '{step.name}' does not fit the segment '{name}'. {error}"
                ) from None
        bases.append(basis.model_copy(update={"segments": by_segment}))
    return bases


def _as_step(change: Segment | Loading) -> Loading:
    """What it changes of a segment's basis."""
    return Loading.model_construct(name="", mortality=change.mortality, expenses=change.expenses)


def _after(last: BasisConfig, step: Loading, where: str, context: Context) -> BasisConfig:
    """`where` is empty for the best estimate, which alone can bring a curve, mortality or index."""
    changes: dict[str, Any] = {"name": step.name, "indices": dict(last.indices)}
    if last.curve or (step.curve and not where):
        changes["curve"], changes["shifts"] = _change(
            CURVES, last.curve, last.shifts, step.curve, "shift", f"{where}curve", context
        )
    if last.mortality or (step.mortality and not where):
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
    for name, keys in step.indices.items():
        if where and name not in last.indices:
            hint = did_you_mean(name, last.indices)
            raise InputError(f"{where}indices.{name} changes no index.{hint} Add [indices.{name}].")
        change = last.indices[name].changed if where else partial(parse, IndexConfig)
        changes["indices"][name] = change(keys, f"{where}indices.{name}", context)
    return last.model_copy(update=changes)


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


def shared_inputs(bases: Sequence[BasisConfig], portfolio: Sequence[Path] = ()) -> list[str]:
    """The inputs that have several files."""
    files = {("portfolio", path) for path in portfolio}
    files |= {file for basis in bases for file in basis.files_given()}
    return [role for role, count in Counter(role for role, _ in sorted(files)).items() if count > 1]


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
