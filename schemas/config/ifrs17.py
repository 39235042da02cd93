"""The [ifrs17] table, and the inputs that it leads to."""

from datetime import date
from pathlib import Path

from pydantic import field_validator

from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.fields import Day, File
from annuitas.schemas.sources.ifrs17 import read_ledger, read_members, read_opening
from annuitas.valuation import grid
from annuitas.valuation.ifrs17.settings import Inputs, Settings
from annuitas.valuation.types import Parameters


class OpeningConfig(Parameters):
    date: Day
    balances: File
    curves: File | None = None

    @field_validator("date")
    @classmethod
    def _month_end(cls, day: Day) -> Day:
        grid.month_zero(day)
        return day


class Ifrs17Config(Settings):
    opening: OpeningConfig | None = None
    groups: File | None = None
    ledger: File | None = None

    def opens_at(self, day: date | None) -> OpeningConfig | None:
        return self.opening if self.opening and self.opening.date == day else None

    def files(self, day: date | None) -> list[tuple[str, Path]]:
        """The opening date needs its balances, and no ledger."""
        paths = [("groups", self.groups)]
        if opening := self.opens_at(day):
            paths += [("opening", opening.balances), ("opening", opening.curves)]
        else:
            paths.append(("ledger", self.ledger))
        return [(role, path) for role, path in paths if path]

    def inputs(self, day: date, builder: Builder) -> Inputs:
        listed = read_members(self.groups, builder.reader("groups")) if self.groups else None
        if opening := self.opens_at(day):
            reader = builder.reader("opening")
            balances, curves = read_opening(opening.balances, opening.curves, reader, self, day)
            return Inputs(self, day, balances, curves, listed)
        ledger = read_ledger(self.ledger, builder.reader("ledger")) if self.ledger else None
        return Inputs(
            self, self.opening.date if self.opening else None, listed=listed, ledger=ledger
        )
