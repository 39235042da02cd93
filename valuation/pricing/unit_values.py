"""The value of each benefit of a new contract, for 1 of instalment or of premium."""

from datetime import date
from functools import partial

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.terms import Terms


def unit_values(
    offers: pl.DataFrame,
    valuation_date: date,
    basis: Basis,
    terms: Terms,
    sex: Sex = Sex.UNISEX,
    duration: int = 0,
) -> pl.DataFrame:
    """`offers` with the present values that the equivalence equation needs.

    For an instalment of 1: `instalments`, `guarantee`, `survivor`, and `provisions`, which adds
    up the value of the later instalments at the end of each month, Σ (t_k − 1)·P_k·D(t_k).
    For a premium of 1: `lump_sum` and `refund`.
    """
    resolved = partial(resolve_offers, offers, terms, sex=sex, duration=duration)
    paying = Book.of(resolved(), valuation_date, terms)
    paid_in = Book.of(resolved(payment=0.0, premium=1.0), valuation_date, terms)
    of_payment, of_premium = present_values(paying, basis), present_values(paid_in, basis)
    held = present_values(paying, basis, lambda _, month, __: np.maximum(month - 1.0, 0))
    return offers.with_columns(
        frequency=terms["frequency"].cast(pl.Int64),
        instalments=of_payment["pv_pensions"],
        guarantee=of_payment["pv_death"],
        survivor=of_payment["pv_survivor"],
        provisions=pl.lit(held["pv_pensions"])
        + terms.guarantee_continues * pl.lit(held["pv_death"])
        + terms.two_lives * pl.lit(held["pv_survivor"]),
        lump_sum=of_premium["pv_pensions"],
        refund=of_premium["pv_death"],
    )


def protection_values(
    offers: pl.DataFrame, valuation_date: date, basis: Basis, terms: Terms, sex: Sex, duration: int
) -> pl.Series:
    """Value protection for a premium of 1. It depends on the instalment that this buys, `ratio`."""
    rows = resolve_offers(
        offers, terms, sex=sex, duration=duration, payment=pl.col("ratio"), premium=1.0
    )
    return present_values(Book.of(rows, valuation_date, terms), basis)["pv_death"]
