"""Bases from files and frames."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from annuitas.flows.library.arguments import DateLike, PathLike
from annuitas.schemas.config.bases import Loading, chain, shared_inputs
from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.fields import Context
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.mortality import for_every_life
from annuitas.schemas.config.solvency import SolvencyConfig
from annuitas.schemas.sources.choice import TableChoice
from annuitas.schemas.sources.life_table import frame_life_table, read_life_table
from annuitas.schemas.tabular.reading import Keys, Reader, Readings
from annuitas.schemas.tabular.table import TableLike, as_table
from annuitas.valuation.assumptions import BEST_ESTIMATE, Assumptions
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.grid import as_date
from annuitas.valuation.mortality.closing import Closing
from annuitas.valuation.mortality.rates import FractionalAges, Mortality
from annuitas.valuation.mortality.table import Completion, tabulated
from annuitas.valuation.mortality.unisex import Blend
from annuitas.valuation.solvency.settings import SolvencyInputs


def load_assumptions(config: PathLike, valuation_date: DateLike | None = None) -> Assumptions:
    """Read a configuration file and its sources, for its own date or for `valuation_date`."""
    loaded = load_config(Path(config), as_date(valuation_date)).model_copy(
        update={"simulation": None}
    )
    builder = loaded.builder()
    try:
        return loaded.assumptions(builder)
    except InputError as error:
        # Only Solvency II needs the assets, so a fault in them must not stop other work.
        plain = loaded.model_copy(update={"solvency": SolvencyConfig()}).assumptions(builder)
        return replace(plain, solvency=SolvencyInputs(fault=str(error)))


def load_curve(
    *, valuation_date: DateLike | None = None, reading: Keys = None, **keys: Any
) -> Curve:
    """A curve from the keys of a [curve] table. Paths start in the working folder."""
    day = as_date(valuation_date)
    (basis,) = chain(Loading(name=BEST_ESTIMATE, curve=keys), [], Context(Path(), day))
    return Builder(day, Readings.of("curve", reading), shared_inputs([basis])).curve(basis)


def load_mortality(*, reading: Keys = None, **keys: Any) -> Mortality:
    """A basis from the keys of a [mortality] table. Paths start in the working folder."""
    (basis,) = chain(Loading(name=BEST_ESTIMATE, mortality=keys), [], Context())
    return Builder(None, Readings.of("mortality", reading), shared_inputs([basis])).mortality(basis)


def life_table(
    rates: TableLike,
    *,
    fractional_ages: FractionalAges = "uniform",
    closing: Closing | None = None,
    male_share: float = Blend.male_share,
    pivot_age: int = Blend.pivot_age,
    reading: Keys = None,
) -> Mortality:
    """A basis from yearly death rates: `age`, `male` and `female` or `unisex`, perhaps `year`."""
    reader = Reader.of("mortality", reading)
    if isinstance(rates, str | Path):
        table = read_life_table(Path(rates), reader, TableChoice())
    else:
        table = frame_life_table(as_table(rates, "The life table", reader))
    populations, notices = for_every_life(table.rates, "The life table", table.names_sex)
    mortality = tabulated(
        populations, Completion(fractional_ages, closing, Blend(male_share, pivot_age))
    )
    return replace(mortality, notices=(*table.notices, *notices, *mortality.notices))
