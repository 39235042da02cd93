"""Requests for a quote, given as products, ages and a premium."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.pricing.tariff import PricingBasis, require_ages

MONTH_TOLERANCE = 0.06
"""Of a month, so that an age typed to two decimals, such as 62.08, counts as whole months."""


def requests_for(
    tariff: PricingBasis, products: Sequence[str], ages: Sequence[float], premium: float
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
    months = 12 * np.array(ages, dtype=float)
    require_ages(np.round(months), tariff.bases, whole=tariff.method != "exact")
    if (np.abs(months - np.round(months)) > MONTH_TOLERANCE).any():
        raise InputError("An age must be a whole number of months, such as 62, 62.25 or 62.5.")

    requests = (
        pl.DataFrame({"months": np.round(months).astype(np.int32)})
        .join(pl.DataFrame({"product": products}), how="cross", maintain_order="left_right")
        .with_columns(premium=float(premium))
    )
    least = tariff.least_premiums(requests)
    if (premium <= least).any():
        months_old, code, _ = requests.row(int(least.argmax()))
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
