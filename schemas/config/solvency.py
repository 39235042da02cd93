"""The [solvency] table, and the inputs that it leads to."""

import polars as pl

from annuitas.schemas.config.bases import BasisConfig, Builder, needed
from annuitas.schemas.config.fields import File
from annuitas.schemas.models.rates import AssetModel
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.solvency.settings import Curves, Settings, SolvencyInputs, Undertaking


class SolvencyConfig(Settings):
    assets: File | None = None


def solvency_inputs(
    config: SolvencyConfig, undertaking: Undertaking | None, basis: BasisConfig, builder: Builder
) -> SolvencyInputs:
    source = needed(basis.curve, "curve")
    has_va, phased = (getattr(source, key, False) for key in ("volatility_adjustment", "phase_in"))

    def without(*keys: str) -> Curve:
        plain = source.model_copy(update=dict.fromkeys(keys, False))
        return builder.curve(basis.model_copy(update={"curve": plain}))

    def curves(*keys: str) -> Curves:
        applied = without(*keys)
        return Curves(applied, without(*keys, "volatility_adjustment") if has_va else applied)

    return SolvencyInputs(
        config,
        curves() if has_va or phased else None,
        curves("phase_in") if phased else None,
        read_assets(config.assets, builder.reader("assets")) if config.assets else None,
        undertaking,
    )


def read_assets(path: File, reader: Reader) -> pl.DataFrame:
    return validate(read_table(path, reader), AssetModel)
