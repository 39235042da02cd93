"""The European Central Bank's yield curve files: Svensson parameters and spot rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from annuitas.schemas.models.rates import EcbApiModel, EcbParameterModel, ecb_portal_model
from annuitas.schemas.sources.dated import CurveDate
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Floats

SERIES_KEY = re.compile(r"YC\.[\w.]+\.(\w+)\)?$")
SPOT_RATE = re.compile(r"SR_(?=\d)(?:(\d+)Y)?(?:(\d+)M)?")


@dataclass(frozen=True)
class Observations:
    """One day's values in percent, by the ECB's names, such as BETA0 or SR_10Y."""

    source: str
    dated: date | None
    values: dict[str, float]

    def spot_rates(self) -> tuple[Floats, Floats]:
        """Maturities in years, and continuously compounded yields as fractions."""
        found = sorted(
            (int(match[1] or 0) + int(match[2] or 0) / 12, value / 100)
            for name, value in self.values.items()
            if (match := SPOT_RATE.fullmatch(name))
        )
        return np.array([years for years, _ in found]), np.array([rate for _, rate in found])

    @property
    def offer(self) -> str:
        day = f" for {self.dated}" if self.dated else ""
        return f"{self.source} has{day}: {listing(self.values, 20)}"


def is_ecb(table: Table) -> bool:
    return bool(table.heading("data_type_fm") or table.heading("parameter") or _series(table))


def read_ecb(tables: Sequence[Table], wanted: CurveDate, series: str | None) -> Observations:
    """Data Portal downloads, the API's csvdata, or columns `parameter` and `value`.

    `series` picks one curve from a file of several, by a part of its key such as G_N_A.
    """
    source = listing(table.source for table in tables)
    rows = pl.concat(map(_observations, tables)).drop_nulls("value")
    if series:
        keys = rows["key"].drop_nulls().unique().sort()
        rows = rows.filter(pl.col("key").str.contains(series, literal=True))
        if rows.is_empty():
            raise InputError(
                f"{source} has no series with '{series}'. It has: {listing(keys, 12)}."
            )
    if rows.is_empty():
        raise InputError(f"{source} has no values.")
    day = None
    if days := set(rows["date"].drop_nulls()):
        day = wanted.choose(days, source)
        rows = rows.filter(pl.col("date").fill_null(day) == day)

    curves = rows["key"].drop_nulls().str.replace(r"\.\w+$", "").unique().sort()
    if len(curves) > 1:
        raise InputError(
            f"{source} has several curves: {listing(curves, 12)}. "
            'Choose one by a part of its key, such as series = "G_N_A" for AAA bonds.'
        )
    rows = rows.unique(["name", "value"], maintain_order=True)
    if len(twice := rows.filter(pl.col("name").is_duplicated())):
        raise InputError(f"{source} has two values for {twice['name'][0]}. Remove one.")
    return Observations(source, day, dict(rows.select("name", "value").rows()))


def _series(table: Table) -> dict[str, re.Match[str]]:
    """The Data Portal names a column's series only at the end of its heading."""
    return {heading: match for heading in table.columns if (match := SERIES_KEY.search(heading))}


def _observations(table: Table) -> pl.DataFrame:
    """Rows of `key`, `name`, `date` and `value`."""
    if series := _series(table):
        names = {
            heading: f"{place}_{match[1].lower()}"
            for place, (heading, match) in enumerate(series.items())
        }
        columns = {names.get(heading, heading): values for heading, values in table.columns.items()}
        numeric = {names.get(heading, heading): flags for heading, flags in table.numeric.items()}
        renamed = replace(table, columns=columns, numeric=numeric)
        wide = validate(renamed, ecb_portal_model(names.values()))
        return pl.concat(
            wide.select(
                key=pl.lit(match[0].rstrip(")")),
                name=pl.lit(match[1]),
                date="date",
                value=names[heading],
            )
            for heading, match in series.items()
        )
    if table.heading("data_type_fm"):
        rows = validate(table, EcbApiModel)
        rows = rows.rename(
            {"data_type_fm": "parameter", "time_period": "date", "obs_value": "value"}
        )
    elif table.heading("parameter"):
        rows = EcbParameterModel.completed(validate(table, EcbParameterModel))
    else:
        raise InputError(
            f"{table.source} is not one of the ECB's yield curve files, which have the columns "
            "DATA_TYPE_FM, TIME_PERIOD and OBS_VALUE, or parameter and value, or a YC series from "
            f"the Data Portal. Its columns are: {listing(table.columns, 12)}."
        )
    name = pl.col("parameter").str.to_uppercase()
    return rows.select("key", name.alias("name"), "date", "value")
