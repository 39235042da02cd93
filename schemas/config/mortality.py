"""The [mortality] table, and its kind `table`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, cast

import numpy as np
from pydantic import Field, model_validator

from annuitas.schemas.config.fields import (
    BY_SEX,
    ONE,
    SHAPE,
    Age,
    Ages,
    BySex,
    File,
    Name,
    RateOrFile,
    Year,
    of_sex,
)
from annuitas.schemas.sources.choice import TableChoice
from annuitas.schemas.sources.headings import Quantity
from annuitas.schemas.sources.improvement import ImprovementScale, interpreted, read_improvement
from annuitas.schemas.sources.life_table import LifeTable, from_observations, read_life_table
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.closing import Closing
from annuitas.valuation.mortality.rates import MAX_AGE, SEXES, FractionalAges, Mortality
from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.mortality.table import Completion, by_sex, tabulated
from annuitas.valuation.mortality.unisex import Blend
from annuitas.valuation.types import Facts, Parameters, Share

Factor = Annotated[float, Field(gt=0, le=20)]
Scale = Annotated[Annotated[Factor, ONE] | Annotated[BySex[Factor], BY_SEX], SHAPE]
Shift = Annotated[int, Field(ge=-30, le=30)]
Text = Annotated[Annotated[Name, ONE] | Annotated[BySex[Name], BY_SEX], SHAPE]
Population = TypeVar("Population")

LAST_OBSERVED_AGE = 100
"""Beyond it a country has too few people for raw rates to be used by default."""


class MortalityConfig(Parameters):
    scale: Scale = Field(1.0, exclude=True)  # a basis lists its scales
    source: str | None = None
    male_share: Share = Blend.male_share
    pivot_age: Age = Blend.pivot_age
    max_age: Age = MAX_AGE

    @abstractmethod
    def build(self, reader: Reader) -> Mortality:
        """The basis before any scaling."""


class YearlyRates(MortalityConfig):
    """A kind that gives rates at whole ages only."""

    fractional_ages: FractionalAges = "uniform"
    closing: Closing | None = None

    @property
    def completion(self) -> Completion:
        return Completion(
            self.fractional_ages, self.closing, Blend(self.male_share, self.pivot_age), self.max_age
        )


class TableMortality(YearlyRates):
    kind: Literal["table"] = "table"
    file: File | None = None
    male: File | None = None
    female: File | None = None
    unisex: File | None = None
    deaths: File | None = None
    exposures: File | None = None
    ages: Ages | None = None
    year: Year | None = None
    age_shift: Annotated[Annotated[Shift, ONE] | Annotated[BySex[Shift], BY_SEX], SHAPE] = 0
    improvement: (
        Annotated[Annotated[RateOrFile, ONE] | Annotated[BySex[RateOrFile], BY_SEX], SHAPE] | None
    ) = None
    base_year: Year | None = None
    table: Text | None = None
    quantity: Quantity | None = None
    per: Literal[1, 100, 1000, 10_000, 100_000] | None = None
    years_are: Literal["calendar", "birth"] | None = None
    improvement_table: Text | None = None
    improvement_sign: Literal["positive", "negative"] | None = None
    improvement_form: Literal["compound", "exponential"] | None = None
    damping: Annotated[float, Field(ge=1, le=10_000)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        sources = (self.file, self.male or self.female or self.unisex, self.deaths)
        if sum(map(bool, sources)) != 1 or (self.exposures and not self.deaths):
            raise ValueError(
                "Give file; or a file each as male and female; or deaths and exposures"
            )
        if self.improvement is not None and not (self.base_year or self.year):
            raise ValueError("An improvement needs base_year, the year of the table's rates")
        for key in ("base_year", "improvement_table", "improvement_sign", "improvement_form"):
            if getattr(self, key) and self.improvement is None:
                raise ValueError(f"{key} has no effect without improvement")
        if self.damping and self.improvement_form != "exponential":
            raise ValueError('damping has no effect without improvement_form = "exponential"')
        for key in ("table", "quantity", "per", "years_are"):
            if getattr(self, key) and self.deaths:
                raise ValueError(f"{key} has no effect on deaths and exposures")
        return self

    def build(self, reader: Reader) -> Mortality:
        tables = self._tables(reader)
        rates = {sex: self._part(path, table, sex) for sex, (path, table) in tables.items()}
        titles = {sex: table.titles.get(sex, table.title) for sex, (_, table) in tables.items()}
        facts: Facts = (("Kind", by_sex({s: f"{titles[s]}, {rates[s].extent}" for s in rates})),)
        if self.age_shift != 0:
            shifts = {sex: of_sex(self.age_shift, sex, "age_shift") for sex in rates}
            rates = {sex: rates[sex].shifted(shifts[sex]) for sex in rates}
            moved = {
                sex: f"Age x takes the rate of age x{shift:+d}" for sex, shift in shifts.items()
            }
            facts += (("Age shift", by_sex(moved)),)

        improvement, found = None, [n for _, table in tables.values() for n in table.notices]
        if self.improvement is not None and (base_year := self.base_year or self.year):
            scales = {sex: self._scale(sex, base_year, reader) for sex in rates}
            improvement = {sex: scale.rates for sex, scale in scales.items()}, base_year
            names = by_sex({sex: scale.title for sex, scale in scales.items()})
            facts += (("Improvement", f"{names}, from the base year {base_year}"),)
            found += [notice for scale in scales.values() for notice in scale.notices]
        mortality = tabulated(rates, self.completion, improvement=improvement, facts=facts)
        notices = dict.fromkeys(found)
        return replace(mortality, notices=(*notices, *mortality.notices))

    def _tables(self, reader: Reader) -> dict[str, tuple[Path, LifeTable]]:
        """For each sex, its file and a table that has its rates under that sex."""
        if (path := self.file or self.deaths) and not isinstance(self.table, BySex):
            if self.deaths:
                table = from_observations(path, self.exposures, reader)
            else:
                table = read_life_table(path, reader, self._choice("unisex"))
            rates, notices = for_every_life(table.rates, path.name, labelled=table.names_sex)
            table = replace(table, rates=rates, notices=table.notices + notices)
            return dict.fromkeys(rates, (path, table))
        tables = {}
        for sex in SEXES:
            if path := getattr(self, sex) or (getattr(self.table, sex, None) and self.file):
                table = read_life_table(path, reader, self._choice(sex), sex)
                own = table.rates.get(sex) or (
                    table.rates.get("unisex") if len(table.rates) == 1 else None
                )
                if own is None:
                    raise InputError(f"{path} has no {sex} rates. It has: {listing(table.rates)}.")
                tables[sex] = path, replace(table, rates={sex: own})
        return tables

    def _choice(self, sex: str) -> TableChoice:
        table = of_sex(self.table, sex, "table") if self.table else None
        return TableChoice(table, self.quantity, self.per, self.years_are)

    def _scale(self, sex: str, base_year: int, reader: Reader) -> ImprovementScale:
        """Yearly rates of improvement, by which a positive one lowers mortality."""
        given: float | Path = of_sex(cast(Any, self.improvement), sex, "improvement")
        named, key = self.improvement_table, "improvement_table"
        choice = TableChoice(of_sex(named, sex, key) if named else None, key=key)
        if isinstance(given, Path):
            scale = read_improvement(given, sex, reader, choice)
        else:
            choice.require_unused("a single rate", "table")
            scale = ImprovementScale(
                f"{100 * given:g}% a year", Rates(0, None, np.array([[given]]))
            )
        return interpreted(
            scale, base_year, self.improvement_sign, self.improvement_form, self.damping
        )

    def _part(self, path: Path, table: LifeTable, sex: str) -> Rates:
        rates, ages = table.rates[sex], self.ages
        if table.observed and not ages:
            ages = observed_ages(rates)
        try:
            rates = rates.within(ages, (self.year, self.year) if self.year else None)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if len(gaps := np.argwhere(np.isnan(rates.values))):
            dated = rates.first_year is not None
            cells = (
                f"{rates.ages[age]}" + f" in {rates.years[year]}" * dated for year, age in gaps
            )
            raise InputError(
                f"{path} has no {sex} rate for age {listing(cells, 6)}. Leave those out with "
                "ages = [FIRST, LAST] or year."
            )
        return rates


def observed_ages(rates: Rates) -> tuple[int, int]:
    """The first and last age to use of raw data, by default."""
    first, last = rates.first_age, int(rates.ages[-1])
    return first, LAST_OBSERVED_AGE if first < LAST_OBSERVED_AGE < last else last


def for_every_life(
    populations: Mapping[str, Population], name: str, labelled: bool = True
) -> tuple[Mapping[str, Population], tuple[str, ...]]:
    """A source with one population serves all lives, with a notice unless it says it is unisex."""
    if len(populations) != 1:
        return populations, ()
    ((sex, only),) = populations.items()
    whose = "one set of" if sex == "unisex" else f"only {sex}"
    notice = f"{name} has {whose} death rates, and they are used for every life, of either sex."
    return {"unisex": only}, () if sex == "unisex" and labelled else (notice,)
