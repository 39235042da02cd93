"""Reading the configuration file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from annuitas.schemas import limits
from annuitas.schemas.config.bases import (
    BEST_ESTIMATE,
    DEFAULT_LOADINGS,
    BasisConfig,
    Builder,
    Loading,
    chain,
)
from annuitas.schemas.config.fields import Context, Day, File, Files, Name
from annuitas.schemas.config.parsing import parse
from annuitas.schemas.config.schedule import Schedule
from annuitas.schemas.config.solvency import SolvencyConfig
from annuitas.schemas.config.toml_file import read_toml
from annuitas.schemas.policies.batches import Batching
from annuitas.schemas.policies.tolerance import Tolerance
from annuitas.schemas.store.access import Access
from annuitas.schemas.tabular.reading import Readings
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.tariff import COSTS, NET
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.saving.saver import Saving
from annuitas.valuation.saving.scheme import Scheme
from annuitas.valuation.sensitivities import Shocks
from annuitas.valuation.simulation import Simulation
from annuitas.valuation.solvency.settings import Undertaking
from annuitas.valuation.types import Parameters

Overrides = dict[str, dict[str, Any]]
"""Keys from the command line, by their table."""


class SchemeConfig(Scheme):
    contributors: File


class _Dated(Parameters):
    valuation_date: Day | None = None


class _File(_Dated):
    portfolio: Files | None = None
    store: File | None = None
    store_access: Access = "owner"
    reading: Readings = Readings()
    tolerance: Tolerance = Tolerance()
    batches: Batching = Batching()
    simulation: Simulation | None = None
    name: Name | None = None
    currency: Name = "EUR"
    curve: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    expenses: dict[str, Any] = {}
    loadings: list[Loading] = list(DEFAULT_LOADINGS)
    products: dict[str, dict[str, Any]] = {}
    pricing: dict[str, Any] = {}
    saving: Saving | None = None
    scheme: SchemeConfig | None = None
    solvency: SolvencyConfig = SolvencyConfig()
    undertaking: Undertaking | None = None
    sensitivities: Shocks = Shocks()
    schedule: Schedule | None = None


@dataclass(frozen=True)
class Config:
    """A checked configuration. `bases` is the best estimate's, then each loading's."""

    path: Path
    valuation_date: date | None
    name: str | None
    currency: str
    bases: tuple[BasisConfig, ...]
    products: Mapping[str, Product]
    solvency: SolvencyConfig
    undertaking: Undertaking | None
    sensitivities: Shocks
    reading: Readings
    tolerance: Tolerance
    simulation: Simulation | None
    batches: Batching = field(default_factory=Batching)
    overrides: Overrides = field(default_factory=dict)
    portfolio: tuple[Path, ...] = ()
    store: Path | None = None
    store_access: Access = "owner"
    lists_loadings: bool = True
    saving: Saving | None = None
    scheme: SchemeConfig | None = None
    schedule: Schedule | None = None

    def basis(self, name: str) -> BasisConfig:
        bases = {basis.name: basis for basis in self.bases}
        if name not in bases:
            raise InputError(f"{self.path} has no basis '{name}'. It has: {listing(bases)}.")
        return bases[name]

    def builder(self) -> Builder:
        return Builder(self.valuation_date, self.reading)

    def files(self) -> list[tuple[str, Path]]:
        """The role and path of each file that a run reads."""
        files = [("configuration", self.path)]
        files += [("portfolio", path) for path in self.portfolio]
        files += [file for basis in self.bases for file in basis.files()]
        files += [("assets", self.solvency.assets)] if self.solvency.assets else []
        return list(dict.fromkeys(files))

    def resolved(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON."""
        paths = list(map(str, self.portfolio))
        return {
            "valuation_date": str(self.valuation_date),
            "portfolio": paths[0] if len(paths) == 1 else paths,
            "name": self.name,
            "currency": self.currency,
            "bases": [basis.resolved() for basis in self.bases],
            "products": {code: product.model_dump() for code, product in self.products.items()},
            "solvency": self.solvency.model_dump(mode="json"),
            "undertaking": self.undertaking and self.undertaking.model_dump(),
            "sensitivities": self.sensitivities.model_dump(),
            "reading": self.reading.model_dump(exclude_defaults=True),
            "tolerance": self.tolerance.model_dump(),
            "simulation": self.simulation and self.simulation.model_dump(),
        }


def load_config(
    path: Path,
    valuation_date: date | None = None,
    portfolio: Sequence[Path] = (),
    store: Path | None = None,
    overrides: Overrides | None = None,
) -> Config:
    """The other arguments override the file's keys; their paths start in the working folder."""
    keys, valuation_date = read_toml(path), valuation_date or stated_date(path)
    for name, table in (overrides or {}).items():
        stated = keys.get(name, {})
        keys[name] = stated | table if isinstance(stated, dict) else stated
    try:
        here, context = Context(Path(), valuation_date), Context(path.parent, valuation_date)
        file = parse(_File, keys, "", context)
        files = tuple(here.resolve(str(each)) for each in portfolio) or file.portfolio or ()
        for count, limit, what in (
            (len(files), limits.FILES, "policy files"),
            (len(file.products), limits.PRODUCTS, "products"),
            (len(file.loadings), limits.LOADINGS, "loadings"),
        ):
            limits.require(count, limit, "It", what, "Merge some, or split the book.")
        if len(set(files)) < len(files):
            raise InputError("portfolio names a file twice. Remove one.")
        _require_distinct(
            file.loadings, {BEST_ESTIMATE, NET} | ({COSTS} if file.pricing else set())
        )
        best_estimate = Loading(
            name=BEST_ESTIMATE,
            curve=file.curve,
            mortality=file.mortality,
            expenses=file.expenses,
            pricing=file.pricing,
        )
        return Config(
            path=path.resolve(),
            valuation_date=valuation_date,
            portfolio=files,
            store_access=file.store_access,
            reading=file.reading,
            tolerance=file.tolerance,
            simulation=file.simulation,
            batches=file.batches,
            overrides=overrides or {},
            store=here.resolve(str(store)) if store else file.store,
            name=file.name,
            currency=file.currency,
            bases=tuple(chain(best_estimate, file.loadings, context)),
            products=_products(file.products, context),
            lists_loadings="loadings" in keys,
            saving=file.saving,
            scheme=file.scheme,
            solvency=file.solvency,
            undertaking=file.undertaking,
            sensitivities=file.sensitivities,
            schedule=file.schedule,
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def stated_date(path: Path) -> date | None:
    """The file's own `valuation_date`, which a path with {date} does not stand in the way of."""
    dated = {key: value for key, value in read_toml(path).items() if key in _Dated.model_fields}
    try:
        return parse(_Dated, dated, "", Context(path.parent, None)).valuation_date
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def stated_schedule(path: Path) -> Schedule | None:
    """Read alone, so that a fault elsewhere in the file can still be notified."""
    keys = read_toml(path).get("schedule")
    return parse(Schedule, keys, "schedule", Context(path.parent, None)) if keys else None


def _require_distinct(loadings: list[Loading], taken: set[str]) -> None:
    """Names become columns, and SQL does not tell those apart by letter case."""
    for number, loading in enumerate(loadings, start=1):
        if loading.name.casefold() in taken:
            raise InputError(
                f"loadings[{number}].name = {loading.name!r} is taken. Choose another."
            )
        taken.add(loading.name.casefold())


def _products(tables: Mapping[str, dict[str, Any]], context: Context) -> dict[str, Product]:
    products = dict(PRODUCTS)
    for code, keys in tables.items():
        built_in = products.get(code, Product()).model_dump()
        products[code] = parse(Product, built_in | keys, f"products.{code}", context)
    return products
