"""Bases from files and frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from annuitas.schemas.config.bases import BEST_ESTIMATE, Builder, Loading, chain
from annuitas.schemas.config.fields import Context
from annuitas.schemas.config.load import load_config
from annuitas.schemas.sources.life_table import from_columns
from annuitas.schemas.tabular.reading import Keys, Reader, Readings
from annuitas.schemas.tabular.table import as_table
from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.mortality.closing import Closing
from annuitas.valuation.mortality.rates import FractionalAges, Mortality
from annuitas.valuation.mortality.table import Completion, tabulated
from annuitas.valuation.mortality.unisex import Blend
from annuitas.valuation.products import Product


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
    basis, *loadings = loaded.builder().bases(loaded.bases).items()
    return Assumptions(loaded.valuation_date, basis[1], dict(loadings), loaded.products)


def load_curve(*, valuation_date: date | None = None, reading: Keys = None, **keys: Any) -> Curve:
    """A curve from the keys of a [curve] table. Paths start in the working folder."""
    (basis,) = chain(Loading(name=BEST_ESTIMATE, curve=keys), [], Context(Path(), valuation_date))
    return Builder(valuation_date, Readings.of("curve", reading)).curve(basis)


def load_mortality(*, reading: Keys = None, **keys: Any) -> Mortality:
    """A basis from the keys of a [mortality] table. Paths start in the working folder."""
    (basis,) = chain(Loading(name=BEST_ESTIMATE, mortality=keys), [], Context(Path(), None))
    return Builder(None, Readings.of("mortality", reading)).mortality(basis)


def life_table(
    rates: pl.DataFrame | str | Path,
    *,
    fractional_ages: FractionalAges = "uniform",
    closing: Closing | None = None,
    male_share: float = Blend.male_share,
    pivot_age: int = Blend.pivot_age,
    reading: Keys = None,
) -> Mortality:
    """A basis from yearly death rates: `age`, `male` and `female` or `unisex`, perhaps `year`."""
    table = from_columns(as_table(rates, "The life table", Reader.of("mortality", reading)))
    return tabulated(
        table.rates, Completion(fractional_ages, closing, Blend(male_share, pivot_age))
    )
