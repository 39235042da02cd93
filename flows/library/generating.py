"""Rolling a synthetic policy file on by a month."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from annuitas.flows import SAMPLE
from annuitas.schemas.config.load import load_config
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import valid_policies
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.columns import cells_of
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.valuation import grid
from annuitas.valuation.curves.curve import flat_curve
from annuitas.valuation.indices import Index
from annuitas.valuation.products import PRODUCTS
from annuitas.valuation.synthetic import varied
from annuitas.valuation.synthetic.book import BASIS
from annuitas.valuation.synthetic.roll import next_month
from annuitas.valuation.terms import KEYS, PREVIOUS_ID, Terms


def rolled(path: Path, day: date, seed: int, config: Path | None) -> pl.DataFrame:
    """Without a configuration, a column with a key's name is a term, and the index is synthetic.

    A file with the sample's own products follows the sample's configuration.
    """
    table, month = read_table(path, Reader("portfolio")), grid.month_zero(day) - 1
    own = tuple(key for key in KEYS if table.heading(key))
    terms = replace(varied.TERMS, by_policy=own) if own else Terms(PRODUCTS)
    indices = {varied.INDEX: Index(varied.INDEX, month, flat_curve(varied.INFLATION))}
    if not config and _has_sample_products(table):
        config = SAMPLE / "valuation.toml"
    if config:
        loaded = load_config(config, day)
        terms, indices = (
            replace(loaded.terms, segments=()),
            loaded.builder().indices(loaded.bases[0]),
        )
    before, _ = valid_policies(table, Derivation(grid.last_month_end(day), terms, {}, {}), [BASIS])
    unwanted = ["source_row", *[PREVIOUS_ID] * (not table.heading(PREVIOUS_ID))]
    return next_month(before.drop(unwanted), day, seed, terms, indices)


def _has_sample_products(table: Table) -> bool:
    own = set(load_config(SAMPLE / "valuation.toml").products).difference(PRODUCTS)
    return bool(table.heading("product")) and not own.isdisjoint(
        cells_of(table, "product").unique()
    )
