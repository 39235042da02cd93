"""Observed deaths and exposures, from the Human Mortality Database or a table of columns."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from annuitas.schemas.models.mortality import ExperienceModel
from annuitas.schemas.sources.grid import to_rates
from annuitas.schemas.sources.hmd import is_hmd, read_hmd
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.sources import Rates, death_probabilities


def read_experience(
    deaths: Path, exposures: Path | None, reader: Reader
) -> tuple[str, dict[str, Experience]]:
    """A title, and each sex's experience; `unisex` is both sexes together.

    Without `exposures`, the one file is the database's central rates, or a table with the columns
    `year`, `age`, `deaths` and `exposure`, and perhaps `sex`.
    """
    if not is_hmd(deaths):
        if exposures not in (None, deaths):
            raise InputError(
                f"{deaths} is not a file of the Human Mortality Database. Any other table must "
                "have both deaths and exposure as columns; then leave out the key exposures."
            )
        return deaths.name, _with_total(_from_columns(deaths, reader))
    if exposures is None:
        rates = read_hmd(deaths, reader, "rates", "life table", "deaths")
        if rates.content != "rates":
            raise InputError(
                f"{deaths} holds '{rates.title}'. A fit needs the keys deaths and exposures, "
                "or central death rates (Mx_1x1) as rates."
            )
        return rates.title, {sex: Experience.of(m, None) for sex, m in rates.cells.items()}

    died, lived = read_hmd(deaths, reader, "deaths"), read_hmd(exposures, reader, "exposures")
    populations = {}
    for sex in (sex for sex in died.cells if sex in lived.cells):
        if died.cells[sex].extent != lived.cells[sex].extent:
            raise InputError(
                f"{deaths} has {died.cells[sex].extent}, but {exposures} has "
                f"{lived.cells[sex].extent}. Use two files of one country and release."
            )
        populations[sex] = Experience.of(died.cells[sex], lived.cells[sex])
    countries = [file.title.split(",")[0] for file in (died, lived) if "," in file.title]
    if len(set(countries)) > 1 or not populations:
        raise InputError(
            f"{deaths} holds '{died.title}', which does not go with '{lived.title}' in {exposures}."
        )
    return f"{died.title} and exposures", _with_total(populations)


def observed_rates(experience: Experience) -> Rates:
    return replace(experience.deaths, values=death_probabilities(experience.central_rates))


def _from_columns(path: Path, reader: Reader) -> dict[str, Experience]:
    table = read_table(path, reader)
    frame, counts = validate(table, ExperienceModel), ["deaths", "exposure"]
    sex = pl.col("sex") if table.heading("sex") else pl.lit("unisex")
    return {
        name: Experience.of(*to_rates(rows, counts, table.source).values())
        for (name,), rows in frame.with_columns(sex=sex).group_by("sex", maintain_order=True)
    }


def _with_total(populations: dict[str, Experience]) -> dict[str, Experience]:
    if set(populations) != {"male", "female"}:
        return populations
    men, women = populations["male"], populations["female"]
    if men.deaths.extent != women.deaths.extent:
        raise InputError(
            f"Men have {men.deaths.extent} and women {women.deaths.extent}. Give both the same."
        )
    deaths = replace(men.deaths, values=men.deaths.values + women.deaths.values)
    exposures = replace(men.exposures, values=men.exposures.values + women.exposures.values)
    return populations | {"unisex": Experience(deaths, exposures)}
