"""Bases from files and frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from schemas.config.bases import build_bases
from schemas.config.load import load_config
from schemas.readers.eiopa import read_eiopa
from schemas.readers.life_table import read_life_table
from schemas.readers.table import as_table
from valuation.basis import Basis
from valuation.curves.curve import Curve
from valuation.mortality.closing import Closing
from valuation.mortality.rates import FractionalAges, Mortality
from valuation.mortality.table import tabulated
from valuation.mortality.unisex import Blend
from valuation.products import Product


@dataclass(frozen=True)
class Assumptions:
    """What a configuration file says, ready for `value`."""

    valuation_date: date | None
    basis: Basis
    loadings: Mapping[str, Basis]
    products: Mapping[str, Product]


def load_assumptions(config: str | Path, valuation_date: date | None = None) -> Assumptions:
    """Read a configuration file and its sources, for its own date or for `valuation_date`."""
    loaded = load_config(Path(config), valuation_date)
    basis, *loadings = build_bases(loaded.bases, loaded.valuation_date).items()
    return Assumptions(loaded.valuation_date, basis[1], dict(loadings), loaded.products)


def eiopa_curve(
    file: str | Path, country: str = "Euro", *, volatility_adjustment: bool = False
) -> Curve:
    """A curve from EIOPA's Term_Structures workbook or its zip, whatever its date."""
    return read_eiopa(Path(file), country, volatility_adjustment).curve


def life_table(
    rates: pl.DataFrame | str | Path,
    *,
    fractional_ages: FractionalAges = "uniform",
    closing: Closing = "kannisto",
    male_share: float = Blend.male_share,
    pivot_age: int = Blend.pivot_age,
) -> Mortality:
    """A basis from yearly death rates: `age`, `male` and `female` or `unisex`, perhaps `year`."""
    return tabulated(
        read_life_table(as_table(rates, "The life table")),
        fractional_ages=fractional_ages,
        closing=closing,
        blend=Blend(male_share, pivot_age),
    )
