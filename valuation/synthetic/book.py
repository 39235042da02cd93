"""A synthetic book at one date, and a month's new business."""

from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import flat_curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.mortality.makeham import Makeham, makeham
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.products import PRODUCTS
from annuitas.valuation.terms import Terms
from annuitas.valuation.types import Floats

BATCH = 250_000
ENTRY_AGES = np.arange(55, 76)
MIX = {
    "P2-1": 0.27, "P2-2": 0.07, "P2-3": 0.07, "P2-4": 0.11, "P2-5": 0.03, "P2-6": 0.05,
    "P3-1": 0.11, "P3-2": 0.08, "P3-3": 0.08, "P3-4": 0.06, "P3-5": 0.04, "P3-6": 0.03,
}  # fmt: skip
LAW = Makeham(a=0.002, b=0.00002, c=1.105)
BASIS = Basis(flat_curve(0.015), makeham(unisex=LAW))
PRICING_COSTS = 0.06


def synthetic_book(count: int, valuation_date: date, seed: int) -> pl.DataFrame:
    """A policy file of `count` rows. The same arguments give the same book."""
    random = np.random.default_rng(seed)
    pension_rates = _pension_rates(valuation_date)
    return pl.concat(
        _batch(first, min(BATCH, count - first), valuation_date, pension_rates, random)
        for first in range(0, count, BATCH)
    )


def new_business(
    first: int, count: int, valuation_date: date, random: np.random.Generator
) -> pl.DataFrame:
    """Policies sold in the valuation month, numbered after `first`."""
    return _batch(first, count, valuation_date, _pension_rates(valuation_date), random, new=True)


def _pension_rates(valuation_date: date) -> Floats:
    """The first instalment that a premium of 1 buys, by [product, entry age]."""
    offers = pl.DataFrame({"product": list(MIX)}).join(
        pl.DataFrame({"months": 12 * ENTRY_AGES}), how="cross", maintain_order="left_right"
    )
    book = Book.of(resolve_offers(offers, Terms(PRODUCTS)), valuation_date, Terms(PRODUCTS))
    factors = present_values(book, BASIS).sum_horizontal()
    invested = np.array([1 - PRODUCTS[code].lump_sum_share - PRICING_COSTS for code in MIX])
    return np.asarray(invested[:, None] / factors.to_numpy().reshape(len(MIX), -1))


def _batch(
    first: int,
    count: int,
    valuation_date: date,
    pension_rates: Floats,
    random: np.random.Generator,
    new: bool = False,
) -> pl.DataFrame:
    product = random.choice(len(MIX), count, p=list(MIX.values()))
    keys = {"survivor_years", "survivor_share", "escalation"}
    terms = pl.DataFrame([PRODUCTS[code].model_dump(include=keys) for code in MIX])[product]
    entry_age = np.clip(59 + random.gamma(4.0, 1.0, count), ENTRY_AGES[0], ENTRY_AGES[-1])

    # Sales have grown and the early buyers have thinned out; a few contracts are yet to start.
    duration = 1 + (12 * random.triangular(0, 0, 24, count)).astype(int)
    duration = np.where(random.random(count) < 0.015, -random.integers(0, 12, count), duration)
    survivor_months = 12 * terms["survivor_years"].to_numpy()
    if new:
        duration, survivor_months = np.minimum(duration, 1), 0 * survivor_months
    survivor = random.random(count) < 0.0012 * survivor_months
    duration = np.where(survivor, 1 + (random.random(count) * (survivor_months - 1)), duration)
    duration = duration.astype(int)

    month = grid.month_zero(valuation_date) - duration - 12 * 1970
    start = month.astype("datetime64[M]").astype("datetime64[D]")
    birth = start - (entry_age * 365.25).astype("timedelta64[D]")

    # Women live longer, so they are more of the older pensioners.
    female = random.random(count) < 0.49 + 0.007 * duration / 12
    sex = np.where(random.random(count) < 0.02, Sex.UNISEX.value, female.astype(int))

    premium = np.maximum(3000, random.lognormal(9.9, 0.6, count) * 0.98 ** (duration / 12))
    rises = (1 + terms["escalation"].to_numpy()) ** np.maximum(0, (duration - 1) // 12)
    share = np.where(survivor, terms["survivor_share"].to_numpy(), 1)
    rate = pension_rates[product, entry_age.astype(int) - ENTRY_AGES[0]]
    number = pl.int_range(first + 1, first + count + 1, eager=True).cast(pl.String)
    return pl.DataFrame(
        {
            "policy_id": "SYN" + number.str.zfill(8),
            "product": pl.Series(list(MIX)).gather(product),
            "birth_date": birth,
            "sex": pl.Series(["M", "F", None]).gather(sex),
            "start_date": start,
            "payment": np.round(premium * rate * rises * share, 2),
            "premium": np.round(premium, 2),
            "status": pl.Series(["in_force", "survivor"]).gather(survivor.astype(int)),
        }
    )
