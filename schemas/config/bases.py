"""The chain of bases: the best estimate, then each loading as a change to the one before."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, SerializeAsAny

from annuitas.schemas.config.curves import CURVES, CurveConfig
from annuitas.schemas.config.fields import BySex, Context, Name
from annuitas.schemas.config.indices import IndexConfig
from annuitas.schemas.config.mortality import MortalityConfig
from annuitas.schemas.config.mortality_models import MORTALITIES
from annuitas.schemas.parsing import parse, parse_kind
from annuitas.schemas.wording import did_you_mean
from annuitas.valuation.basis import Expenses
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.types import Parameters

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
        yield from ((role, path) for role, source in sources if source for path in paths_in(source))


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


def shared_inputs(bases: Sequence[BasisConfig], portfolio: Sequence[Path] = ()) -> list[str]:
    """The inputs that have several files."""
    files = {("portfolio", path) for path in portfolio}
    files |= {file for basis in bases for file in basis.files_given()}
    return [role for role, count in Counter(role for role, _ in sorted(files)).items() if count > 1]


def paths_in(model: BaseModel) -> Iterator[Path]:
    for _, value in model:
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Path):
                yield item
            elif isinstance(item, BaseModel):
                yield from paths_in(item)
