"""The [solvency] table, and the inputs that it leads to."""

from dataclasses import replace

import polars as pl

from annuitas.schemas.config.bases import BasisConfig, Builder, needed
from annuitas.schemas.config.fields import File
from annuitas.schemas.tabular.numbers import AMOUNT, NUMBER
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import Rule, present, validate
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.money import LARGEST
from annuitas.valuation.solvency.assessment import Curves, Inputs
from annuitas.valuation.solvency.settings import Settings, Undertaking


class SolvencyConfig(Settings):
    assets: File | None = None


def solvency_inputs(
    config: SolvencyConfig, undertaking: Undertaking | None, basis: BasisConfig, builder: Builder
) -> Inputs:
    part = needed(basis.curve, "curve")

    def without(*keys: str) -> Curve:
        source = part.source.model_copy(update=dict.fromkeys(keys, False))
        return builder.curve(replace(basis, curve=replace(part, source=source)))

    def curves(*keys: str) -> Curves:
        applied = without(*keys)
        has_va = getattr(part.source, "volatility_adjustment", False)
        return Curves(applied, without(*keys, "volatility_adjustment") if has_va else applied)

    unphased = curves("phase_in") if getattr(part.source, "phase_in", False) else None
    assets = read_assets(config.assets, builder.reader("assets")) if config.assets else None
    return Inputs(config, curves(), unphased, assets, undertaking)


def read_assets(path: File, reader: Reader) -> pl.DataFrame:
    rules = [
        present("maturity"),
        Rule("maturity", pl.col("maturity").is_between(0, 150), "must be years from now, 0 to 150"),
        present("amount"),
        Rule("amount", pl.col("amount").abs() < LARGEST, f"is above the limit of {LARGEST:,.0f}"),
    ]
    return validate(read_table(path, reader), {"maturity": NUMBER, "amount": AMOUNT}, rules)
