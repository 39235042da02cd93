"""An [indices.NAME] table."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self

import polars as pl
from pydantic import Field, model_validator

from annuitas.schemas.config.fields import Context, File
from annuitas.schemas.models.rates import IndexHistoryModel
from annuitas.schemas.parsing import parse
from annuitas.schemas.sources.dated import CurveDate
from annuitas.schemas.sources.rates import read_rates
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation import grid
from annuitas.valuation.curves.curve import flat_curve, spot_curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.indices import Index
from annuitas.valuation.types import Growth, Parameters


class IndexConfig(Parameters):
    """Zero-coupon inflation from a `file`, or one `rate`. `shift` is added to every rate."""

    file: File | None = None
    rate: Growth | None = None
    history: File | None = None
    volatility: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    shift: Growth = 0.0
    source: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.rate is None):
            raise ValueError("Give a file of inflation by maturity, or one rate")
        return self

    def changed(self, keys: Mapping[str, Any], where: str, context: Context) -> "IndexConfig":
        """After a loading. Its shift adds to this one's, and a new file or rate starts afresh."""
        stale = {"file", "rate", "shift", "source"} if {"file", "rate"} & set(keys) else set()
        kept = {key: value for key, value in self if key not in stale}
        new = parse(IndexConfig, kept | {"shift": 0.0} | dict(keys), where, context)
        return new.model_copy(update={"shift": new.shift + kept.get("shift", 0.0)})

    def build(self, name: str, day: date | None, reader: Reader) -> Index:
        if day is None:
            raise InputError(f"The index {name} needs a date. Set valuation_date, or pass --date.")
        month, curve = grid.month_of(day), flat_curve(self.rate or 0)
        kind = f"{100 * (self.rate or 0):g}% a year"
        if self.file:
            rows = read_rates(read_table(self.file, reader), CurveDate(None, day, can_ask=False))
            curve = spot_curve(rows["maturity"], rows["rate"])
            rates = ", ".join(f"{curve.spot(n):.2%} for {n}" for n in (1, 10, 30))
            kind = f"Zero-coupon rates from {self.file.name}: {rates} years"
        history, past = self._history(month, reader), "None"
        if self.history:
            first, last = (f"{grid.month_end(m):%Y-%m}" for m in (min(history), max(history)))
            past = f"{self.history.name}, {first} to {last}"
        facts = (
            ("Inflation", kind),
            ("History", past),
            ("Volatility", f"{100 * self.volatility:g}%"),
            ("Source", self.source or "Not stated in the configuration"),
        )
        index = Index(name, month, curve, history, self.volatility, facts)
        return index.shifted(self.shift) if self.shift else index

    def _history(self, valuation_month: int, reader: Reader) -> dict[int, float]:
        if not self.history:
            return {}
        rows = validate(read_table(self.history, reader), IndexHistoryModel).drop_nulls("value")
        month = grid.month_number(pl.col("date"))
        known = dict(rows.select(month, "value").filter(pl.first() <= valuation_month).rows())
        if not known:
            raise InputError(f"{self.history} has no value up to the valuation month. Add them.")
        return known
