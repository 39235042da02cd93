"""Valuing a frame of policies, without a store or Prefect."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from annuitas.schemas.policies.extract import valid_policies
from annuitas.schemas.tabular.reading import Keys, Reader
from annuitas.schemas.tabular.table import as_table
from annuitas.valuation.basis import Basis
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.reserves import Valuation, value_policies


def value(
    policies: pl.DataFrame | str | Path,
    valuation_date: date,
    basis: Basis,
    *,
    loadings: Mapping[str, Basis] | None = None,
    products: Mapping[str, Product] | None = None,
    reading: Keys = None,
) -> Valuation:
    """Validate and value policies, given as a frame or a file, exactly as a run does.

    `loadings` gives each step's name and its whole basis, in order. `products` adds to the
    built-in ones, or replaces them. Invalid rows raise `InvalidRows`.
    """
    loadings, products = loadings or {}, {**PRODUCTS, **(products or {})}
    table = as_table(policies, "The frame of policies", Reader.of("portfolio", reading))
    valid, notices = valid_policies(table, valuation_date, products, [basis, *loadings.values()])
    valuation = value_policies(valid, valuation_date, products, basis, loadings)
    return replace(valuation, notices=notices + valuation.notices)
