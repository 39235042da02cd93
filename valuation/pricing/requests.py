"""Requests for a quote, given as products, ages and a premium."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.pricing.tariff import PricingBasis, require_ages
from annuitas.valuation.products import FOR_REPORTING, Product

MONTH_TOLERANCE = 0.06
"""Of a month, so that an age typed to two decimals, such as 62.08, counts as whole months."""


CLASSICAL = {
    *("frequency", "timing", "term_years", "escalation", "guarantee_years", "refund_premium"),
    *("survivor_share", "survivor_years", "lump_sum_share", *FOR_REPORTING),
}


def requests_for(
    tariff: PricingBasis,
    products: Sequence[str],
    ages: Sequence[float],
    premium: float,
    second_age: float | None = None,
) -> pl.DataFrame:
    """Every product at every age, once all of them can be quoted."""
    if not (len(products) and len(ages)):
        raise InputError("A quote needs a product and an age.")
    if unknown := [code for code in products if code not in tariff.products]:
        raise InputError(
            f"'{unknown[0]}' is an unknown product. The products are: {', '.join(tariff.products)}."
        )
    if not 0 < premium <= LARGEST_AMOUNT:
        raise InputError(
            f"The premium must lie above 0 and up to {LARGEST_AMOUNT:,.0f}, not {premium:g}."
        )
    months = 12 * np.array([*ages, *[second_age] * (second_age is not None)], dtype=float)
    require_ages(np.round(months), tariff.bases, whole=tariff.method != "exact")
    if (np.abs(months - np.round(months)) > MONTH_TOLERANCE).any():
        raise InputError("An age must be a whole number of months, such as 62, 62.25 or 62.5.")

    requests = (
        pl.DataFrame({"months": np.round(months[: len(ages)]).astype(np.int32)})
        .join(pl.DataFrame({"product": products}), how="cross", maintain_order="left_right")
        .with_columns(premium=float(premium))
    )
    require_quotable(tariff, products)
    if second_age is not None and not any(tariff.products[code].two_lives for code in products):
        raise InputError("A second age has no effect, since none of these products has two lives.")
    second = pl.lit(None if second_age is None else round(12 * second_age), pl.Int32)
    requests = with_second_lives(tariff, requests, second)
    least = tariff.least_premiums(requests)
    if (premium <= least).any():
        months_old, code, *_ = requests.row(int(least.argmax()))
        what = f"{code} at age {months_old / 12:g}"
        if np.isinf(least.max()):
            raise InputError(
                f"No premium buys a pension for {what}: costs, the lump sum and the refund take "
                "all of it, or no instalment is expected. Check [pricing] and the age."
            )
        raise InputError(
            f"A premium of {premium:,.2f} is too small for the costs. For {what} it must be "
            f"above {least.max():,.2f}."
        )
    return requests


def out_of_reach(tariff: PricingBasis, has_second_age: bool) -> dict[str, str]:
    """The products that a quote of all of them has to leave out, and why."""
    codes = pl.DataFrame({"product": list(tariff.products)})
    lacking = needs_second_age(tariff) & (not has_second_age)
    found = dict.fromkeys(codes.filter(lacking)["product"], "it needs the second life's age")
    for code, product in tariff.products.items() if tariff.method != "exact" else ():
        if _beyond_woolhouse(product):
            found[code] = "only the exact method can price it"
    return found


def _beyond_woolhouse(product: Product) -> list[str]:
    return sorted(product.model_dump(exclude_defaults=True).keys() - CLASSICAL)


def require_quotable(tariff: PricingBasis, codes: Iterable[str]) -> None:
    """The products' terms must go together, and Woolhouse's methods know only the papers'."""
    products = {code: tariff.products[code] for code in codes}
    replace(tariff.terms, products=products).require_consistent()
    for code in (code for code in products if products[code].rise_month and not tariff.dated):
        raise InputError(f"{code} rises in a calendar month, so its price needs a valuation date.")
    for code, product in products.items() if tariff.method != "exact" else ():
        for key in _beyond_woolhouse(product):
            raise InputError(f"Woolhouse's methods cannot price {code}'s {key}. Use the exact one.")


def with_second_lives(tariff: PricingBasis, requests: pl.DataFrame, named: pl.Expr) -> pl.DataFrame:
    """Each request for two lives gets the age that is `named`, in months, or the assumed spouse."""
    two_lives = requests.with_columns(two=tariff.terms.two_lives, named=named).filter("two")
    if two_lives.is_empty():
        return requests
    share, older = _assumed_spouse(tariff)
    lacking = two_lives.filter(pl.col("named").is_null() & needs_second_age(tariff))
    for code in lacking["product"].head(1):
        raise InputError(
            f"{code} is on two lives. Give the second life's age, as --second-age or second_age. "
            "For a reversion, unisex values in [second_life] can stand in for it."
        )
    lives = {
        "second_months": named.fill_null(pl.col("months") + 12 * (older or 0)),
        "proportion": pl.when(named.is_null()).then(share).otherwise(1.0),
    }
    requests = requests.with_columns(
        pl.when(tariff.terms.two_lives).then(value).alias(name) for name, value in lives.items()
    )
    require_ages(requests["second_months"].drop_nulls().to_numpy(), tariff.bases, whole=False)
    return requests


def needs_second_age(tariff: PricingBasis) -> pl.Expr:
    """A product on two lives does, unless it is a reversion and a spouse can be assumed."""
    can_assume = (tariff.terms["own_share"] == 1) & (None not in _assumed_spouse(tariff))
    return tariff.terms.two_lives & ~can_assume


def _assumed_spouse(tariff: PricingBasis) -> tuple[float | None, int | None]:
    """A price knows no sex, so it has the unisex proportion and age difference."""
    table = tariff.second_life
    return (
        (table.proportion.get("unisex"), table.age_difference.get("unisex"))
        if table
        else (None, None)
    )
