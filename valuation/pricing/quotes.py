"""What a premium buys, and where the rest of it goes.

Source: Špirková, Szűcs and Kollár (2019), Detailed View of a Payout Product of the Old-Age
Pension Saving Scheme in Slovakia.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from annuitas.valuation.benefits import PENSION
from annuitas.valuation.curves.curve import flat_curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import amounts_payable
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.indices import RULE
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.pricing.classical import METHODS
from annuitas.valuation.pricing.requests import require_quotable
from annuitas.valuation.pricing.tariff import PricingBasis, payment, require_ages
from annuitas.valuation.products import Product

RISES = ("escalation", *RULE, "rise_month", "first_rise")


def offers(tariff: PricingBasis, requests: pl.DataFrame) -> pl.DataFrame:
    """For each request: the first instalment, and the figures that explain it."""
    final, paid = tariff.final, pl.col("payment")
    values = tariff.values(requests, final)
    bare = {"guarantee_years": 0, "guarantee_months": None}
    products = {code: product.replace(**bare) for code, product in tariff.products.items()}
    without = replace(tariff, products=products).payments(requests, final)
    priced = values.select(
        *_keys(requests),
        payment=payment(final.pricing),
        frequency="frequency",
        lump_sum=pl.col("premium") * pl.col("lump_sum"),
        net_payment=tariff.payments(requests, tariff.steps[0]),
    )
    at_zero = tariff.payments(requests, final.on(flat_curve(0)))
    protected = tariff.terms["protection_share"] > 0
    return priced.with_columns(
        effective_premium=paid / pl.col("net_payment"),
        payback_years=_payback_years(tariff, priced),
        payment_without_guarantee=without,
        guarantee_cost=without - paid,
        payment_at_zero_yield=pl.when(~protected | (pl.lit(at_zero) > 0)).then(at_zero),
        method=pl.lit(tariff.method),
    )


def _payback_years(tariff: PricingBasis, priced: pl.DataFrame) -> pl.Series:
    """The years of instalments that, with a lump sum, add up to the premium; null if 100 do not."""
    products = {
        code: Product(
            **product.model_dump(include={"frequency", "timing", *RISES}),
            term_months=product.months_of_term or 1200,
        )
        for code, product in tariff.products.items()
        if code in priced["product"]
    }
    terms, basis = replace(tariff.terms, products=products), tariff.final.basis
    lives = pl.DataFrame({"product": list(products), "months": 12 * basis.mortality.first_age})
    book = Book.of(resolve_offers(lives, terms), tariff.valuation_date, terms)
    needed = ((priced["premium"] - priced["lump_sum"]) / priced["payment"]).to_numpy()
    years = np.empty(len(priced))
    for code, amounts in zip(products, amounts_payable(book, basis)[:, PENSION], strict=True):
        received, own = amounts[amounts > 0].cumsum(), (priced["product"] == code).to_numpy()
        count = np.searchsorted(received, needed[own] - 1e-9) + 1
        years[own] = np.where(count <= len(received), count / products[code].frequency, np.nan)
    return pl.Series(years).fill_nan(None)


def waterfall(tariff: PricingBasis, requests: pl.DataFrame) -> pl.DataFrame:
    """For each request and step: the payment after it, and its fall as a share of the net one.

    The shares and the effective premium add up to 1. `amount` is that share of the premium, less
    any lump sum.
    """
    payments = [tariff.payments(requests, step) for step in tariff.steps]
    for_pension = pl.col("premium") * (1 - tariff.terms["lump_sum_share"])
    steps = [
        requests.select(
            *_keys(requests),
            step=pl.lit(step.name),
            payment=after,
            share=(before - after) / payments[0],
            amount=for_pension * ((before - after) / payments[0]),
            effective_premium=after / payments[0],
            method=pl.lit(tariff.method),
        )
        for step, before, after in zip(
            tariff.steps, [payments[0], *payments], payments, strict=False
        )
    ]
    return _by_request(steps)


def provisions(tariff: PricingBasis, requests: pl.DataFrame) -> pl.DataFrame:
    """The value of the quoted benefits at the start of each contract year, if its lives are alive.

    It is on the basis of the price and its forward rates, without costs, after any lump sum and
    before an instalment that is due that day. Source: Špirková and Spišiaková, third pillar paper.
    """
    final = tariff.final
    quoted = requests.with_columns(payment=tariff.payments(requests, final)).with_row_index(
        "request"
    )
    years = []
    for year in range(final.basis.mortality.last_age + 1):
        alive = quoted.filter(
            pl.col("months") // 12 + year <= final.basis.mortality.last_age,
            tariff.terms.months_of_term.fill_null(12 * year) >= 12 * year,
        )
        if alive.is_empty():
            break
        level = pl.col("payment") * tariff.level(alive, final, year)
        benefits = level * pl.sum_horizontal("instalments", "guarantee", "survivor")
        years.append(
            tariff.values(alive, final, year=year).select(
                "request",
                *_keys(requests),
                year=year,
                provision=benefits + pl.col("premium") * pl.col("refund"),
                method=pl.lit(tariff.method),
            )
        )
    return pl.concat(years).sort("request", "year").drop("request")


def method_errors(tariff: PricingBasis, requests: pl.DataFrame) -> pl.DataFrame:
    """The payment by each method, and how far it is from the exact monthly sum's."""
    require_ages(requests["months"].to_numpy(), tariff.bases, whole=True)
    require_quotable(replace(tariff, method="woolhouse2"), requests["product"].unique())
    found = {
        method: replace(tariff, method=method).payments(requests, tariff.final)
        for method in METHODS
    }
    return _by_request(
        [
            requests.select(
                *_keys(requests),
                method=pl.lit(method),
                payment=paid,
                error=paid - found["exact"],
                relative_error=paid / found["exact"] - 1,
            )
            for method, paid in found.items()
        ]
    )


def unisex_effect(
    tariff: PricingBasis, requests: pl.DataFrame, technical_rate: float | None
) -> pl.DataFrame:
    """What unisex pricing changes for men and women, against tables by sex. It is no offer.

    With a `technical_rate`, also what moving from the curve to that flat rate changes.
    """
    paid = {sex.label: tariff.payments(requests, tariff.final, sex) for sex in Sex}
    columns = {f"payment_{sex}": amount for sex, amount in paid.items()}
    columns |= {
        f"unisex_effect_{sex}": paid["unisex"] / paid[sex] - 1 for sex in ("male", "female")
    }
    if technical_rate is not None:
        step = tariff.final.on(flat_curve(technical_rate))
        for sex in Sex:
            columns[f"rate_effect_{sex.label}"] = (
                tariff.payments(requests, step, sex) / paid[sex.label] - 1
            )
    return requests.select(
        *_keys(requests),
        **columns,
        method=pl.lit(tariff.method),
        use=pl.lit("analysis, not an offer"),
    )


def _keys(requests: pl.DataFrame) -> list[pl.Expr]:
    """What names a request in a result. Whole ages stay whole numbers."""
    named = [pl.col("applicant_id")] if "applicant_id" in requests.columns else []
    ages = [
        (pl.col(name) / 12 if (requests[name] % 12 != 0).any() else pl.col(name) // 12).alias(age)
        for name, age in (("months", "age"), ("second_months", "second_age"))
        if name in requests.columns
    ]
    return [*named, pl.col("product"), *ages, pl.col("premium")]


def _by_request(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Frames that each have a row for every request, interleaved."""
    rows = pl.concat(frame.with_row_index("request") for frame in frames)
    return rows.sort("request", maintain_order=True).drop("request")
