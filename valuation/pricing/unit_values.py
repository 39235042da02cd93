"""The value of each benefit of a new contract, for 1 of instalment or of premium."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.products import Product


def unit_values(
    offers: pl.DataFrame,
    valuation_date: date,
    basis: Basis,
    products: Mapping[str, Product],
    sex: Sex = Sex.UNISEX,
    duration: int = 0,
) -> pl.DataFrame:
    """`offers` with the present values that the equivalence equation needs.

    For an instalment of 1: `instalments`, `guarantee`, `survivor`, and `provisions`, which adds
    up the value of the later instalments at the end of each month, Σ (t_k − 1)·P_k·D(t_k).
    For a premium of 1: `lump_sum` and `refund`.
    """
    resolved = partial(resolve_offers, offers, products, sex=sex, duration=duration)
    paying = Book.of(resolved(), valuation_date, products)
    paid_in = Book.of(resolved(payment=0.0, premium=1.0), valuation_date, products)
    of_payment, of_premium = present_values(paying, basis), present_values(paid_in, basis)
    held = present_values(paying, basis, weight=lambda _, month: np.maximum(month - 1.0, 0))
    frequency = {code: product.frequency for code, product in products.items()}
    return offers.with_columns(
        frequency=pl.col("product").replace_strict(frequency),
        instalments=of_payment["pv_pensions"],
        guarantee=of_payment["pv_death"],
        survivor=of_payment["pv_survivor"],
        provisions=held["pv_pensions"],
        lump_sum=of_premium["pv_pensions"],
        refund=of_premium["pv_death"],
    )
