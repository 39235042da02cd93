"""The file of the assets' cash flows."""

from pathlib import Path

import numpy as np
import polars as pl

from annuitas.schemas.models.rates import AssetModel
from annuitas.schemas.policies.totals_row import LABELS
from annuitas.schemas.tabular.columns import heading_for
from annuitas.schemas.tabular.faults import InvalidRows, faults_in
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import plain_words
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency.assets import SPREADS, Assets, implied_spreads


def read_assets(path: Path, reader: Reader, basic: Curve) -> Assets:
    """A market value becomes the spread over the `basic` curve that gives it."""
    table = read_table(path, reader)
    absent = [name for name in AssetModel.optional() if not table.heading(name)]
    for heading in (h for h in table.columns if fold(h) not in AssetModel.names()):
        if meant := next((name for name in absent if heading_for(name, [heading])), None):
            text = f"The column '{heading}' is not used. If it is meant to be '{meant}', rename it."
            reader.warn(table.source, f"column {heading}", text)
    rows = validate(table, AssetModel).with_columns(row=table.rows).with_row_index("place")
    if not reader.lenient:
        _refuse_total(rows, table.source)
    first = pl.when(pl.col("asset").is_null()).then("place")
    asset = rows.select(first.otherwise(pl.col("place").min().over("asset"))).to_series().to_numpy()
    maturities, amounts = rows["maturity"].to_numpy(), rows["amount"].to_numpy()
    spreads, priced = rows["spread"].fill_null(0).to_numpy(), rows.drop_nulls("market_value")
    if priced.is_empty():
        return Assets(maturities, amounts, spreads)

    own, values = asset[priced["place"].to_numpy()], np.full(len(rows), np.nan)
    values[own] = priced["market_value"].to_numpy()
    implied = implied_spreads(maturities, amounts, asset.astype(int), values, basic)
    if len(faults := priced.filter(np.isnan(implied[own]))):
        reason = (
            f"needs a spread outside {SPREADS[0]:.0%} to {SPREADS[1]:.0%}; correct it, or give all "
            "of the asset's cash flows the same name in the column asset"
        )
        raise InvalidRows(table.source, faults_in(faults, "market_value", "market_value", reason))
    return Assets(maturities, amounts, np.where(np.isnan(implied[asset]), spreads, implied[asset]))


def _refuse_total(rows: pl.DataFrame, source: str) -> None:
    """A last row that is called a total, or has no name and the sum of several named ones."""
    last, others = rows.row(-1, named=True), rows.head(-1)
    words = plain_words(last["asset"] or "")
    adds_up = len(others) > 1 and abs(others["amount"].to_numpy().sum() - last["amount"]) < 0.01
    is_unnamed = not words and not others["asset"].has_nulls()
    if LABELS.fullmatch(words) or (adds_up and (is_unnamed or LABELS.search(words))):
        raise InputError(
            f"{source}, row {last['row']} looks like a total, and would count as an asset. Remove "
            "it or, if it is one, give it another name in the column asset."
        )
