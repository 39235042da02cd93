"""A run's configuration again, from its manifest and its own copies of the input files."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from annuitas.schemas.config.bases import Adjusted, BasisConfig
from annuitas.schemas.config.curves import CURVES
from annuitas.schemas.config.fields import Context
from annuitas.schemas.config.load import Config
from annuitas.schemas.config.mortality_models import MORTALITIES
from annuitas.schemas.config.parsing import Model, parse
from annuitas.schemas.config.solvency import SolvencyConfig
from annuitas.schemas.policies.tolerance import Tolerance
from annuitas.schemas.store.run import MANIFEST, StoredRun
from annuitas.schemas.tabular.reading import Readings
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.products import Product
from annuitas.valuation.sensitivities import Shocks
from annuitas.valuation.simulation import Simulation
from annuitas.valuation.solvency.settings import Undertaking


def stored_config(run: StoredRun) -> Config:
    """Nothing in it points outside the run's folder. It names no policy file and no store."""
    manifest = run.manifest()
    resolved, context = manifest.configuration, Context(run.folder, manifest.valuation_date)
    copies = {
        file.path: run.folder / name
        for number, file in enumerate(manifest.inputs, start=1)
        for name in manifest.files
        if name.startswith(f"inputs/{number}-")
    }

    def local(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: item if key == "source" else local(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(local, value))
        return copies.get(value, value) if isinstance(value, str) else value

    def table(model: type[Model], keys: Mapping[str, Any]) -> Model:
        return parse(model, local(_stated(model, keys)), str(run.folder / MANIFEST), context)

    bases = tuple(
        BasisConfig(
            each["name"],
            Adjusted(table(CURVES[each["curve"]["kind"]], each["curve"]), tuple(each["shifts"])),
            Adjusted(
                table(MORTALITIES[each["mortality"]["kind"]], each["mortality"]),
                tuple(each["scales"]),
            ),
            table(Expenses, each["expenses"]),
            table(Pricing, each["pricing"]),
        )
        for each in resolved["bases"]
    )
    return Config(
        path=run.folder / MANIFEST,
        valuation_date=manifest.valuation_date,
        name=resolved["name"],
        currency=resolved["currency"],
        bases=bases,
        products={code: table(Product, keys) for code, keys in resolved["products"].items()},
        solvency=table(SolvencyConfig, resolved["solvency"]),
        undertaking=resolved["undertaking"] and table(Undertaking, resolved["undertaking"]),
        sensitivities=table(Shocks, resolved.get("sensitivities", {})),
        reading=parse(Readings, resolved.get("reading", {}), "reading", context),
        simulation=resolved.get("simulation") and table(Simulation, resolved["simulation"]),
        tolerance=table(Tolerance, resolved.get("tolerance", {})),
    )


def stored_basis(config: Config, name: str) -> Basis:
    return config.builder().bases([config.basis(name)])[name]


def _stated(model: type[BaseModel], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Without the defaults, some of which a user may not write beside other keys."""
    fields = model.model_fields
    return {k: v for k, v in keys.items() if k not in fields or v != fields[k].default}
