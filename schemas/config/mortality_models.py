"""The kinds of [mortality] that can be fitted to deaths and exposures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from annuitas.schemas.config.fields import Ages, File, Years
from annuitas.schemas.config.mortality import (
    MortalityConfig,
    Population,
    TableMortality,
    YearlyRates,
    for_every_life,
    observed_ages,
)
from annuitas.schemas.sources.experience import read_experience
from annuitas.schemas.sources.saved_fit import Fits, Model, read_fits
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.lee_carter import Adjust, JumpOff, LeeCarter, Method
from annuitas.valuation.mortality.lee_carter_fit import fit_lee_carter
from annuitas.valuation.mortality.makeham import Makeham, makeham
from annuitas.valuation.mortality.makeham_fit import MakehamFit, fit_makeham
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.mortality.rates import SEXES, Mortality
from annuitas.valuation.mortality.table import by_sex, tabulated

BOTH_SEXES = "A fit to both sexes together"
DATA_KEYS = ("exposures", "ages", "years", "open_age", "method", "adjust")


class FittedMortality(MortalityConfig):
    """Data to fit, or the `file` of a saved fit."""

    file: File | None = None
    deaths: File | None = None
    exposures: File | None = None
    rates: File | None = None
    ages: Ages | None = None
    years: Years | None = None
    open_age: bool = False

    def _require_one_source(self, *others: object, advice: str = "") -> None:
        if sum(map(bool, (self.file, self.deaths, self.rates, *others))) != 1:
            raise ValueError(
                f"Give one source: {advice}deaths and exposures, rates, or a saved fit as file"
            )
        unused = [key for key in DATA_KEYS if key in self.model_fields_set]
        if unused and not (self.deaths or self.rates):
            raise ValueError(
                f"{listing(unused)} would have no effect, since there is no data to fit"
            )
        if self.exposures and not self.deaths:
            raise ValueError("exposures go with deaths")

    def _fits(
        self,
        model: type[Model],
        fit: Callable[[Experience], Model],
        reader: Reader,
        sex: str | None,
    ) -> Fits[Model]:
        if self.file:
            saved = read_fits(self.file, model)
            return replace(saved, models=_of(saved.models, sex, str(self.file)))
        path = self.deaths or self.rates
        if path is None:
            raise InputError("There is nothing to fit: [mortality] needs deaths and exposures.")
        title, populations = read_experience(path, self.exposures, reader)
        try:
            chosen = {name: self._part(data) for name, data in _of(populations, sex, "It").items()}
            models = {name: fit(data) for name, data in chosen.items()}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        opened = ", with the last age open" if self.open_age else ""
        credit = f". Source: {self.source}" if self.source else ""
        return Fits(models, title + opened + credit, chosen)

    def _part(self, data: Experience) -> Experience:
        ages, years = self._defaults(data)
        part = data.within(self.ages or ages, self.years or years)
        if not self.open_age:
            return part
        first, last = int(part.deaths.ages[0]), int(part.deaths.ages[-1])
        return data.within((first, int(data.deaths.ages[-1])), self.years or years).pooled_from(
            last
        )

    def _defaults(self, data: Experience) -> tuple[tuple[int, int], tuple[int, int] | None]:
        return observed_ages(data.deaths), None


class LeeCarterMortality(FittedMortality, YearlyRates):
    kind: Literal["lee_carter"] = "lee_carter"
    method: Method = "svd"
    adjust: Adjust = "none"
    jump_off: JumpOff = "fitted"
    quantile: Annotated[float, Field(gt=0, lt=1)] = 0.5
    drift_uncertainty: bool = True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_one_source()
        return self

    def fit(self, reader: Reader, sex: str | None = None) -> Fits[LeeCarter]:
        return self._fits(
            LeeCarter, lambda data: fit_lee_carter(data, self.method, self.adjust), reader, sex
        )

    def paths(self, reader: Reader) -> Paths:
        models, _ = for_every_life(self._shared_fit(reader).models, "")
        return Paths(models, self.jump_off, self.quantile, self.drift_uncertainty, self.completion)

    def _shared_fit(self, reader: Reader) -> Fits[LeeCarter]:
        """A loading that only takes another quantile of the same fit does not fit again."""
        key = self.model_copy(update={"quantile": 0.5})
        if key not in reader.built:
            reader.built[key] = self.fit(reader)
        fits: Fits[LeeCarter] = reader.built[key]
        return fits

    def build(self, reader: Reader) -> Mortality:
        fits = self._shared_fit(reader)
        models, notices = for_every_life(fits.models, "The Lee-Carter fit")
        walks = {sex: f"drift {m.drift:.5g}, σ {m.sigma:.5g}" for sex, m in models.items()}
        notes = {sex: ". ".join(model.notes) for sex, model in models.items() if model.notes}
        path = "The median"
        if self.quantile != 0.5:
            with_ = "with" if self.drift_uncertainty else "without"
            path = f"The {100 * self.quantile:g}% quantile of k, {with_} the drift's uncertainty"
        facts = (
            ("Kind", by_sex({sex: str(model) for sex, model in models.items()})),
            ("Data", fits.data),
            *((f"Note, {sex}", note) for sex, note in notes.items()),
            ("Random walk", by_sex(walks)),
            ("Jump-off", f"The last year's {self.jump_off} rates, with q = 1 − exp(−m)"),
            ("Projection", path),
        )
        rates = {
            sex: model.projection(self.jump_off, self.quantile, self.drift_uncertainty)
            for sex, model in models.items()
        }
        mortality = tabulated(rates, self.completion, facts=facts, own_unisex=BOTH_SEXES)
        return replace(mortality, notices=notices + mortality.notices)


class MakehamMortality(FittedMortality):
    kind: Literal["makeham"] = "makeham"
    male: Makeham | None = None
    female: Makeham | None = None
    unisex: Makeham | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_one_source(
            self.male or self.female or self.unisex, advice="constants by sex, "
        )
        return self

    def fit(self, reader: Reader, sex: str | None = None) -> Fits[MakehamFit]:
        return self._fits(MakehamFit, fit_makeham, reader, sex)

    def build(self, reader: Reader) -> Mortality:
        laws: Mapping[str, Makeham] = {sex: law for sex in SEXES if (law := getattr(self, sex))}
        fits = None if laws else self.fit(reader)
        laws, notices = for_every_life(fits.models, "The Makeham fit") if fits else (laws, ())
        mortality = makeham(
            **laws, max_age=self.max_age, male_share=self.male_share, pivot_age=self.pivot_age
        )
        facts = dict(mortality.facts)
        if fits:
            facts |= {"Data": fits.data} | (
                {"Unisex": BOTH_SEXES} if len(laws) == len(SEXES) else {}
            )
        return replace(mortality, facts=tuple(facts.items()), notices=notices)

    def _defaults(self, data: Experience) -> tuple[tuple[int, int], tuple[int, int] | None]:
        """The law has no trend and no childhood: the last year, and pensioners' ages."""
        (first, last), _ = super()._defaults(data)
        year = int(data.deaths.years[-1])
        return (50 if first < 50 < last else first, last), (year, year)


MORTALITIES: dict[str, type[MortalityConfig]] = {
    "table": TableMortality,
    "makeham": MakehamMortality,
    "lee_carter": LeeCarterMortality,
}


def _of(
    populations: Mapping[str, Population], sex: str | None, source: str
) -> dict[str, Population]:
    """All the sexes, or one. Data that names no sex stands for whichever is asked for."""
    if sex is None:
        return {name: populations[name] for name in SEXES if name in populations}
    if sex not in populations and list(populations) != ["unisex"]:
        raise InputError(f"{source} has nothing for {sex}. It has: {listing(populations)}.")
    return {sex: populations.get(sex) or populations["unisex"]}
