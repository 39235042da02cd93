"""Reading the configuration file."""

from collections.abc import Sequence
from datetime import date
from itertools import permutations
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo, field_validator

from annuitas.schemas import limits
from annuitas.schemas.config.bases import DEFAULT_LOADINGS, Loading, chain
from annuitas.schemas.config.curves import EiopaCurve
from annuitas.schemas.config.fields import Context
from annuitas.schemas.config.include import Include, with_included
from annuitas.schemas.config.model import Config, ConfigKeys, Overrides
from annuitas.schemas.config.toml_file import read_toml
from annuitas.schemas.parsing import parse
from annuitas.schemas.wording import did_you_mean, listing, plain_words
from annuitas.valuation.assumptions import BEST_ESTIMATE
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.tariff import COSTS, NET
from annuitas.valuation.products import PRODUCTS, RISING
from annuitas.valuation.terms import KEYS

TOO_MANY = "Merge some, or split the book."


class _ConfigFile(ConfigKeys):
    """As a user writes it: each basis as a change to the one before, and likewise each product."""

    curve: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    expenses: dict[str, Any] = {}
    pricing: dict[str, Any] = {}
    indices: dict[str, dict[str, Any]] = {}
    loadings: list[Loading] = list(DEFAULT_LOADINGS)

    @field_validator("products", mode="before")
    @classmethod
    def _beside_built_in(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, dict):
            return tables
        limits.require(len(tables), limits.PRODUCTS, "It", "products", TOO_MANY)
        changed = {code: keys for code, keys in tables.items() if isinstance(keys, dict)}
        for code, keys in changed.items():
            _require_effect(code, keys, info.data.get("policy_terms", ()))
        whole = {code: dict(PRODUCTS.get(code, ())) | keys for code, keys in changed.items()}
        return dict(PRODUCTS) | tables | whole


def load_config(
    path: Path,
    valuation_date: date | None = None,
    portfolio: Sequence[Path] = (),
    store: Path | None = None,
    overrides: Overrides | None = None,
) -> Config:
    """The other arguments override the file's keys; their paths start in the working folder."""
    keys, valuation_date = read_toml(path), valuation_date or stated_date(path)
    here, context = Context(Path(), valuation_date), Context(path.parent, valuation_date)
    try:
        keys, notices = with_included(keys, context)
        for name, table in (overrides or {}).items():
            stated = keys.get(name, {})
            keys[name] = stated | table if isinstance(stated, dict) else stated
        given = {
            "valuation_date": valuation_date,
            "portfolio": tuple(here.resolve(str(each)) for each in portfolio),
            "store": store and here.resolve(str(store)),
        }
        file = parse(_ConfigFile, keys, "", context)
        file = file.model_copy(update={key: value for key, value in given.items() if value})
        limits.require(len(file.portfolio), limits.FILES, "It", "policy files", TOO_MANY)
        limits.require(len(file.loadings), limits.LOADINGS, "It", "loadings", TOO_MANY)
        if len(set(file.portfolio)) < len(file.portfolio):
            raise InputError("portfolio names a file twice. Remove one.")
        _require_distinct(
            file.loadings, {BEST_ESTIMATE, NET} | ({COSTS} if file.pricing else set())
        )
        tables = {key: value for key, value in file if key in Loading.model_fields}
        best_estimate = Loading.model_validate(tables | {"name": BEST_ESTIMATE})
        _require_terms(file)
        products = keys.get("products", {})
        config = Config.model_construct(
            **{key: value for key, value in file if key in ConfigKeys.model_fields},
            bases=chain(best_estimate, file.loadings, context, file.segments),
            path=path.resolve(),
            overrides=overrides or {},
            lists_loadings="loadings" in keys,
            unstated_escalation=[
                code for code in RISING if "escalation" not in products.get(code, ())
            ],
            notices=notices,
        )
        config.terms.require_consistent()
        _require_solvency(config)
        _require_products(config)
        return config
    except ValueError as error:
        included = (
            f", with {each.file.name}" if isinstance(each := keys.get("include"), Include) else ""
        )
        raise InputError(f"{path}{included}: {error}") from None


def stated_keys(path: Path, day: date | None, *names: str) -> ConfigKeys:
    """Some keys of the main file alone, whatever faults the others have."""
    keys = {key: value for key, value in read_toml(path).items() if key in names}
    try:
        return parse(ConfigKeys, keys, "", Context(path.parent, day))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def stated_date(path: Path) -> date | None:
    return stated_keys(path, None, "valuation_date").valuation_date


def _require_terms(file: ConfigKeys) -> None:
    limits.require(len(file.segments), limits.SEGMENTS, "It", "segments", TOO_MANY)
    for key in (key for key in file.policy_terms if key not in KEYS):
        raise InputError(
            f"policy_terms names {key!r}, which is no product key.{did_you_mean(key, KEYS)} "
            f"The keys are: {listing(KEYS)}."
        )
    for table, names in (
        ("policy_terms", file.policy_terms),
        ("segments", [s.name for s in file.segments]),
    ):
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"{table} has {name!r} twice. Remove or rename one.")


def _require_solvency(config: Config) -> None:
    if config.profit_sharing and config.solvency.future_discretionary_benefits is not None:
        raise InputError(
            "[profit_sharing] models the amount that solvency.future_discretionary_benefits "
            "gives. Remove one of the two."
        )
    day, curve = config.valuation_date, config.bases[0].curve
    has_own = isinstance(curve, EiopaCurve) and curve.has_own_adjustment
    if has_own and day and config.solvency.regime_at(day) == 2026:
        raise InputError(
            "curve.volatility_adjustment is a number, but an undertaking has its own only under "
            "the rules from 30 January 2027. Write true for EIOPA's, or set regime = 2027 in "
            "[solvency] for a preview."
        )


def _require_products(config: Config) -> None:
    for name, codes in config.ifrs17.portfolios.items() if config.ifrs17 else ():
        for code in (code for code in codes if code not in config.products):
            hint = did_you_mean(code, config.products)
            raise InputError(f"ifrs17.portfolios.{name} lists {code!r}, which is no product.{hint}")


def _require_distinct(loadings: list[Loading], taken: set[str]) -> None:
    """Names become columns, and SQL does not tell those apart by letter case."""
    for number, loading in enumerate(loadings, start=1):
        if loading.name.casefold() in taken:
            raise InputError(
                f"loadings[{number}].name = {loading.name!r} is taken. Choose another."
            )
        taken.add(loading.name.casefold())


def _require_effect(code: str, keys: dict[str, Any], by_policy: Sequence[str]) -> None:
    """Refuse a product's table that does not do what it seems to."""
    alike = {"".join(plain_words(name).split()): name for name in PRODUCTS}
    meant = alike.get("".join(plain_words(code).split()), code)
    if meant != code:
        raise InputError(
            f"[products.{code}] would define a new product, and leave {meant} as it is. To change "
            f"the built-in one, write [products.{meant}]; for a new one, choose a code less like it"
        )
    terms = dict(PRODUCTS.get(code, ())) | keys
    for key, other in permutations(("survivor_share", "survivor_years")):
        if keys.get(key) and not terms.get(other) and other not in by_policy:
            raise InputError(
                f"[products.{code}] has {key} without {other}, so no survivor's pension is paid. "
                "Give both, or neither"
            )
