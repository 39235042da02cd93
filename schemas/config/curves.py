"""The [curve] table: a class for each kind, which reads and builds its curve."""

import datetime as dt
from abc import abstractmethod
from typing import Literal

from schemas.config.fields import Day, File, Rate
from schemas.readers.eiopa import read_eiopa
from schemas.readers.rates import read_rates
from schemas.readers.table import read_table
from valuation.curves.curve import Curve, flat_curve, spot_curve
from valuation.errors import InputError
from valuation.types import Parameters


class CurveConfig(Parameters):
    shift: Rate = 0.0
    source: str | None = None

    @abstractmethod
    def build(self, valuation_date: dt.date | None) -> Curve:
        """The curve before any shift."""


class EiopaCurve(CurveConfig):
    kind: Literal["eiopa"] = "eiopa"
    source: str | None = "EIOPA"
    file: File
    country: str = "Euro"
    volatility_adjustment: bool = False
    date: Day | None = None

    def build(self, valuation_date: dt.date | None) -> Curve:
        published = read_eiopa(self.file, self.country, self.volatility_adjustment)
        require_date(str(self.file), published.dated, self.date, valuation_date)
        return published.curve


class FlatCurve(CurveConfig):
    kind: Literal["flat"] = "flat"
    rate: Rate

    def build(self, valuation_date: dt.date | None) -> Curve:
        return flat_curve(self.rate)


class SpotCurve(CurveConfig):
    kind: Literal["spot"] = "spot"
    file: File

    def build(self, valuation_date: dt.date | None) -> Curve:
        return spot_curve(*read_rates(read_table(self.file)))


CURVES: dict[str, type[CurveConfig]] = {"eiopa": EiopaCurve, "flat": FlatCurve, "spot": SpotCurve}


def require_date(
    source: str, dated: dt.date, asked: dt.date | None, valuation_date: dt.date | None
) -> None:
    """A curve is of the valuation date, unless the configuration names another."""
    if asked not in (None, dated):
        raise InputError(
            f"{source} is the curve of {dated}, but [curve] asks for date = {asked}. "
            "Correct the date or the file."
        )
    if asked is None and valuation_date not in (None, dated):
        raise InputError(
            f"{source} is the curve of {dated}, but the valuation date is {valuation_date}. "
            f"Use that month's file or, if this curve is meant, add date = {dated} to [curve]."
        )
