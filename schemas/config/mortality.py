"""The [mortality] table: a class for each kind, which reads and builds its basis."""

from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field

from schemas.config.fields import File
from schemas.readers.life_table import read_life_table
from schemas.readers.table import read_table
from valuation.mortality.closing import Closing
from valuation.mortality.makeham import Makeham, makeham
from valuation.mortality.rates import MAX_AGE, FractionalAges, Mortality
from valuation.mortality.table import tabulated
from valuation.mortality.unisex import Blend
from valuation.types import Parameters, Share

Age = Annotated[int, Field(ge=0, le=150)]
Scale = Annotated[float, Field(gt=0, le=20)]


class MortalityConfig(Parameters):
    scale: Scale = 1.0
    source: str | None = None
    male_share: Share = Blend.male_share
    pivot_age: Age = Blend.pivot_age

    @abstractmethod
    def build(self) -> Mortality:
        """The basis before any scaling."""


class TableMortality(MortalityConfig):
    kind: Literal["table"] = "table"
    file: File
    fractional_ages: FractionalAges = "uniform"
    closing: Closing = "kannisto"

    def build(self) -> Mortality:
        return tabulated(
            read_life_table(read_table(self.file)),
            fractional_ages=self.fractional_ages,
            closing=self.closing,
            blend=Blend(self.male_share, self.pivot_age),
        )


class MakehamMortality(MortalityConfig):
    kind: Literal["makeham"] = "makeham"
    male: Makeham | None = None
    female: Makeham | None = None
    unisex: Makeham | None = None
    max_age: Age = MAX_AGE

    def build(self) -> Mortality:
        return makeham(
            male=self.male,
            female=self.female,
            unisex=self.unisex,
            max_age=self.max_age,
            male_share=self.male_share,
            pivot_age=self.pivot_age,
        )


MORTALITIES: dict[str, type[MortalityConfig]] = {
    "table": TableMortality,
    "makeham": MakehamMortality,
}
