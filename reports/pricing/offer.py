"""A short offer: what a premium buys."""

from collections.abc import Sequence

import polars as pl

from annuitas.reports.layout import charts
from annuitas.reports.layout.formats import title
from annuitas.reports.layout.rendering import render_html
from annuitas.valuation.errors import InputError
from annuitas.valuation.pricing.tariff import PricingBasis

MOST_QUOTES = 500
MOST_WATERFALLS = 6


def render_offer(
    tariff: PricingBasis,
    offers: pl.DataFrame,
    waterfall: pl.DataFrame,
    *,
    name: str | None,
    currency: str,
    notices: Sequence[str],
) -> str:
    if len(offers) > MOST_QUOTES:
        raise InputError(
            f"An offer holds up to {MOST_QUOTES} quotes. Export these {len(offers):,} as CSV."
        )
    size = len(tariff.steps)
    explained = size > 1 and len(offers) <= MOST_WATERFALLS
    steps = [part.to_dicts() for part in waterfall.iter_slices(size)] if explained else []
    chart = None
    if len(steps) == 1:
        paid = [row["payment"] for row in steps[0]]
        changes = [after - before for before, after in zip([0, *paid], paid, strict=False)]
        labels = [title(row["step"]) for row in steps[0]]
        chart = charts.waterfall(list(zip(labels, changes, strict=True)), "Offered", currency)
    return render_html(
        "offer.html",
        name=name,
        currency=currency,
        day=tariff.valuation_date if tariff.dated else None,
        offers=offers.to_dicts(),
        products={
            code: tariff.products[code] for code in offers["product"].unique(maintain_order=True)
        },
        steps=steps,
        chart=chart,
        final=tariff.final,
        method=tariff.method,
        notices=notices,
    )
