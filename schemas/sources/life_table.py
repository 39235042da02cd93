"""Yearly death rates: from a table of columns, the Human Mortality Database or XTbML."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from annuitas.schemas.models.mortality import ImprovementModel, LifeTableModel
from annuitas.schemas.sources.experience import observed_rates, read_experience
from annuitas.schemas.sources.grid import to_rates
from annuitas.schemas.sources.hmd import is_hmd, read_hmd
from annuitas.schemas.sources.xtbml import is_xml, read_xtbml
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.mortality.sources import Rates


@dataclass(frozen=True)
class LifeTable:
    """q for each sex that the source has. With one population, its key is what the file calls it.

    `observed` rates are raw, so they are unusable at the oldest ages. XTbML `names_sex` nowhere.
    """

    rates: Mapping[str, Rates]
    title: str = "Table"
    notices: tuple[str, ...] = ()
    observed: bool = False
    names_sex: bool = True


def read_life_table(path: Path, reader: Reader) -> LifeTable:
    if is_xml(path):
        xml = read_xtbml(path, improvement=False)
        return LifeTable({"unisex": xml.rates}, xml.title, xml.notices, names_sex=False)
    if not is_hmd(path):
        return from_columns(read_table(path, reader))
    hmd = read_hmd(path, reader, "rates", "life table")
    if hmd.content == "rates":
        return from_observations(path, None, reader)
    # The last age, 110+, is an open group and not a year of age.
    ((sex, qx),) = hmd.cells.items()
    return LifeTable({sex: replace(qx, values=qx.values[:, :-1])}, hmd.title)


def from_observations(deaths: Path, exposures: Path | None, reader: Reader) -> LifeTable:
    """q = 1 − e^(−m), from deaths and exposures or from central rates alone."""
    title, populations = read_experience(deaths, exposures, reader)
    rates = {sex: observed_rates(experience) for sex, experience in populations.items()}
    return LifeTable(rates, f"{title}, with q = 1 − exp(−m)", observed=True)


def from_columns(table: Table) -> LifeTable:
    """Columns `age`, `male` and `female` or `unisex` or all three, and perhaps `year`."""
    sexes = _sex_columns(table)
    frame = validate(table, LifeTableModel, needs=sexes, skips=SEXES)
    return LifeTable(
        to_rates(frame.with_columns(pl.col(sexes).fill_null(1.0)), sexes, table.source)
    )


def read_improvement(path: Path, sex: str, reader: Reader) -> tuple[str, Rates]:
    """A scale's name and yearly rates, from XTbML or from columns like those of a life table."""
    if is_xml(path):
        xml = read_xtbml(path, improvement=True)
        return xml.title, xml.rates
    table = read_table(path, reader)
    frame = validate(table, ImprovementModel, needs=[sex], skips=SEXES)
    return path.name, to_rates(frame, [sex], table.source)[sex]


def _sex_columns(table: Table) -> list[str]:
    if table.heading("deaths"):
        raise InputError(
            f"{table.source} holds deaths and not death rates. Name it with the key deaths."
        )
    sexes = [sex for sex in SEXES if table.heading(sex)]
    return sexes if sexes == ["unisex"] else list(dict.fromkeys(["male", "female", *sexes]))
