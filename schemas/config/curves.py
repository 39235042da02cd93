"""The [curve] table: a class for each kind, which reads and builds its curve."""

import datetime as dt
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from annuitas.schemas.config.fields import Day, File, Files, Rate, Spread, SwitchOrSpread
from annuitas.schemas.parsing import parse
from annuitas.schemas.sources.dated import CurveDate
from annuitas.schemas.sources.ecb import is_ecb, read_ecb
from annuitas.schemas.sources.eiopa import read_eiopa
from annuitas.schemas.sources.rates import read_rates
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.valuation.curves import smoothing_point
from annuitas.valuation.curves.curve import Curve, flat_curve, spot_curve
from annuitas.valuation.curves.instruments import Instruments
from annuitas.valuation.curves.smith_wilson import smith_wilson
from annuitas.valuation.curves.svensson import Svensson, Tau, fit_svensson
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Facts, Parameters, Share

Years = Annotated[float, Field(gt=0, le=200)]
Alpha = Annotated[float, Field(gt=0, le=1)]


class CurveConfig(Parameters):
    shift: Rate = Field(0.0, exclude=True)  # a basis lists its shifts
    source: str | None = None

    @abstractmethod
    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        """The curve before any shift."""


class FlatCurve(CurveConfig):
    kind: Literal["flat"] = "flat"
    rate: Rate

    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        return flat_curve(self.rate)


class EiopaCurve(CurveConfig):
    kind: Literal["eiopa"] = "eiopa"
    source: str | None = "EIOPA"
    file: File
    country: str = "Euro"
    volatility_adjustment: SwitchOrSpread = False
    llfr_weight: Share | None = None
    date: Day | None = None

    @property
    def has_own_adjustment(self) -> bool:
        return not isinstance(self.volatility_adjustment, bool)

    @model_validator(mode="after")
    def _weight_has_effect(self) -> Self:
        if self.llfr_weight is not None and not self.has_own_adjustment:
            raise ValueError("llfr_weight needs a number as volatility_adjustment. Remove it")
        return self

    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        published = read_eiopa(self.file, self.country, self.volatility_adjustment is True)
        CurveDate(self.date, valuation_date).choose([published.dated], str(self.file))
        if not self.has_own_adjustment:
            return published.curve
        long_end, weight = published.curve.long_end, self.llfr_weight
        if long_end is None:
            raise InputError(f"{self.file} gives no last liquid point. Download it again.")
        if weight is None:
            if long_end.liquid_point != smoothing_point.EURO_SMOOTHING_POINT:
                raise InputError(
                    f"An own volatility adjustment for {self.country} needs curve.llfr_weight: the "
                    f"weight of {long_end.liquid_point:g} years in the last liquid forward rate."
                )
            weight = smoothing_point.EURO_WEIGHTS[smoothing_point.EURO_SMOOTHING_POINT]
        return smoothing_point.with_own_adjustment(
            published.curve,
            self.volatility_adjustment,
            long_end.liquid_point,
            weight,
            published.alpha or smoothing_point.ALPHA,
        )


class SpotCurve(CurveConfig):
    kind: Literal["spot"] = "spot"
    file: Files
    compounding: Literal["annual", "continuous"] = "annual"
    date: Day | None = None
    series: str | None = None

    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        tables = [read_table(path, reader) for path in self.file]
        wanted = CurveDate(self.date, valuation_date)
        if len(tables) > 1 or is_ecb(tables[0]):
            observed = read_ecb(tables, wanted, self.series)
            (maturities, rates), day, continuous = observed.spot_rates(), observed.dated, True
            if not len(rates):
                raise InputError(
                    f'{observed.offer}, and no spot rates. For parameters, use kind = "svensson".'
                )
        else:
            rows = read_rates(tables[0], wanted)
            maturities = rows["maturity"].to_numpy()
            rates = rows["rate"].to_numpy()
            day = rows["date"][0]
            continuous = self.compounding == "continuous"
        curve = spot_curve(maturities, np.expm1(rates) if continuous else rates)
        compounding = (("Compounding", "Converted from continuous rates"),) if continuous else ()
        return replace(curve, facts=curve.facts + compounding + _dated(day or self.date))


class SvenssonCurve(CurveConfig):
    kind: Literal["svensson"] = "svensson"
    beta0: float | None = None
    beta1: float | None = None
    beta2: float | None = None
    beta3: float | None = None
    tau1: Tau | None = None
    tau2: Tau | None = None
    file: Files | None = None
    date: Day | None = None
    series: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        missing = [name for name in Svensson.model_fields if getattr(self, name) is None]
        if self.file and len(missing) < len(Svensson.model_fields):
            raise ValueError("Give the parameters or a file, not both")
        if missing and not self.file:
            raise ValueError(f"Add {', '.join(missing)}, or name the ECB's file instead")
        return self

    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        names = list(Svensson.model_fields)
        if not self.file:
            return Svensson(**self.model_dump(include=set(names))).curve(_dated(self.date))
        tables = [read_table(path, reader) for path in self.file]
        observed = read_ecb(tables, CurveDate(self.date, valuation_date), self.series)
        dated = _dated(observed.dated or self.date)
        if all(name.upper() in observed.values for name in names):
            keys = {name: observed.values[name.upper()] for name in names}
            return parse(Svensson, keys, observed.source).curve(dated)
        years, yields = observed.spot_rates()
        if len(years) <= len(names):
            raise InputError(
                f"{observed.offer}. A Svensson curve needs BETA0 to BETA3, TAU1 and TAU2, or at "
                'least seven spot rates to fit. To interpolate spot rates, use kind = "spot".'
            )
        fitted = fit_svensson(years, yields)
        miss = 1e4 * np.abs(fitted.yields(years) - yields).max()
        fact = f"{len(years)} spot rates up to {years[-1]:g} years, within {miss:.4f} bp"
        return fitted.curve((("Fitted to", fact), *dated))


class MarketCurve(CurveConfig):
    """A curve that is extrapolated from market rates to an ultimate forward rate."""

    file: File
    ufr: Rate
    instruments: Literal["swaps", "zero"] = "swaps"
    coupon_frequency: Literal[1, 2, 4, 12, 13] = 1
    credit_risk_adjustment: Spread = 0.0
    volatility_adjustment: Spread = 0.0
    date: Day | None = None

    def build(self, valuation_date: dt.date | None, reader: Reader) -> Curve:
        table, swaps = read_table(self.file, reader), self.instruments == "swaps"
        column = "par_rate" if swaps and table.heading("par_rate") else "rate"
        rows = read_rates(table, CurveDate(self.date, valuation_date), column)
        try:
            coupons = self.coupon_frequency if swaps else 0
            market = Instruments(rows["maturity"].to_numpy(), rows["rate"].to_numpy(), coupons)
            curve = self.extrapolate(
                market, rows["llfr_weight"], valuation_date or rows["date"][0] or self.date
            )
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None
        return replace(curve, facts=curve.facts + _dated(rows["date"][0] or self.date))

    @abstractmethod
    def extrapolate(
        self, market: Instruments, weights: pl.Series, day: dt.date | None
    ) -> Curve: ...


class SmithWilsonCurve(MarketCurve):
    kind: Literal["smith_wilson"] = "smith_wilson"
    alpha: Alpha | None = None
    last_liquid_point: Years | None = None
    convergence_point: Years | None = None

    def extrapolate(self, market: Instruments, weights: pl.Series, day: dt.date | None) -> Curve:
        if self.last_liquid_point:
            market.require(self.last_liquid_point, "The last liquid point")
        return smith_wilson(
            market.up_to(self.last_liquid_point or np.inf),
            ufr=self.ufr,
            credit_risk_adjustment=self.credit_risk_adjustment,
            alpha=self.alpha,
            convergence_point=self.convergence_point,
            volatility_adjustment=self.volatility_adjustment,
        )


class Eiopa2027Curve(MarketCurve):
    kind: Literal["eiopa_2027"] = "eiopa_2027"
    alpha: Alpha | None = None
    first_smoothing_point: Years = smoothing_point.EURO_SMOOTHING_POINT
    phase_in: bool = False

    def extrapolate(self, market: Instruments, weights: pl.Series, day: dt.date | None) -> Curve:
        alpha = self.alpha or smoothing_point.ALPHA
        if self.phase_in:
            if self.alpha or day is None:
                raise InputError(
                    "phase_in sets alpha by the year: give a valuation date, and no alpha."
                )
            alpha = smoothing_point.phased_in_alpha(day.year)
        if weights.is_null().all() and market.maturities[-1] == self.first_smoothing_point:
            weights = weights.scatter(len(weights) - 1, 1.0)
        return smoothing_point.extrapolate_from_smoothing_point(
            market,
            weights.fill_null(0).to_numpy(),
            ufr=self.ufr,
            smoothing_point=self.first_smoothing_point,
            alpha=alpha,
            credit_risk_adjustment=self.credit_risk_adjustment,
            volatility_adjustment=self.volatility_adjustment,
        )


CURVES: dict[str, type[CurveConfig]] = {
    "eiopa": EiopaCurve,
    "flat": FlatCurve,
    "spot": SpotCurve,
    "svensson": SvenssonCurve,
    "smith_wilson": SmithWilsonCurve,
    "eiopa_2027": Eiopa2027Curve,
}


def _dated(day: dt.date | None) -> Facts:
    return (("Dated", str(day)),) if day else ()
