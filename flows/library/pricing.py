"""Quotes, and what explains them."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

import polars as pl

from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.tariff import build_steps
from annuitas.schemas.sources.applicants import read_applicants
from annuitas.schemas.sources.contributors import read_contributors
from annuitas.schemas.tabular.reading import Keys, Reader
from annuitas.schemas.tabular.table import as_table
from annuitas.valuation.basis import Basis
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.pricing import quotes
from annuitas.valuation.pricing.classical import Method
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.pricing.requests import requests_for
from annuitas.valuation.pricing.tariff import Chain, Step, pricing_date, steps_of
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.saving import scheme
from annuitas.valuation.saving.saver import Saving, saving_outcomes

Products = str | Iterable[str]
Ages = float | Iterable[float]


class Tariff:
    """Prices on the unisex basis. `loadings` gives each step's whole basis and costs, in order."""

    def __init__(
        self,
        basis: Basis,
        *,
        pricing: Pricing | None = None,
        loadings: Mapping[str, tuple[Basis, Pricing]] | None = None,
        products: Mapping[str, Product] | None = None,
        valuation_date: date | None = None,
        method: Method = "exact",
    ) -> None:
        later = [Step(name, *step) for name, step in (loadings or {}).items()]
        steps = steps_of(basis, pricing or Pricing(), later)
        day = pricing_date(valuation_date, [step.basis for step in steps])
        self._chain = Chain(steps, {**PRODUCTS, **(products or {})}, day, method)
        self._dated = valuation_date is not None

    def quote(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        """The first instalment of each product at each age, and the figures that explain it."""
        return quotes.offers(self._chain, self._requests(product, age, premium))

    def quote_applicants(
        self, applicants: pl.DataFrame | str | Path, *, reading: Keys = None
    ) -> pl.DataFrame:
        """A quote for each row of `product`, `premium`, and `age` or `birth_date`."""
        table = as_table(applicants, "The frame of applicants", Reader.of("applicants", reading))
        return quotes.offers(self._chain, read_applicants(table, self._chain, self._dated))

    def waterfall(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        """The payment after each step, and the step's share of the net payment."""
        return quotes.waterfall(self._chain, self._requests(product, age, premium))

    def provisions(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        """The net provision at the start of each contract year."""
        return quotes.provisions(self._chain, self._requests(product, age, premium))

    def compare_methods(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        """The payment by each method, and its error against the exact monthly sum."""
        return quotes.method_errors(self._chain, self._requests(product, age, premium))

    def unisex_effect(
        self, product: Products, age: Ages, premium: float, technical_rate: float | None = None
    ) -> pl.DataFrame:
        """An analysis of unisex pricing against tables by sex, and of another flat rate."""
        return quotes.unisex_effect(
            self._chain, self._requests(product, age, premium), technical_rate
        )

    def _requests(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        codes = [product] if isinstance(product, str) else list(product)
        return requests_for(
            self._chain, codes, list(age) if isinstance(age, Iterable) else [age], premium
        )


def load_tariff(
    config: str | Path, valuation_date: date | None = None, *, method: Method = "exact"
) -> Tariff:
    """The tariff that `annuitas quote` uses for this configuration."""
    loaded = load_config(Path(config), valuation_date)
    net, *later = build_steps(loaded)
    return Tariff(
        net.basis,
        loadings={step.name: (step.basis, step.pricing) for step in later},
        products=loaded.products,
        valuation_date=loaded.valuation_date,
        method=method,
    )


def project_saving(
    saving: Saving,
    *,
    vary: Mapping[str, Iterable[float]] | None = None,
    tariff: Tariff | None = None,
) -> pl.DataFrame:
    """What a saver gets, for each combination of the varied keys.

    A tariff prices the pension unless the saving has an `annuity_factor`.
    """
    return saving_outcomes(saving, tariff._chain if tariff else None, vary or {})


def project_scheme(
    contributors: pl.DataFrame | str | Path,
    terms: scheme.Scheme,
    mortality: Mortality,
    *,
    reading: Keys = None,
) -> pl.DataFrame:
    """A funded scheme's contributions, benefits and reserve in each year, until it has run off."""
    table = as_table(contributors, "The frame of contributors", Reader.of("contributors", reading))
    rows = read_contributors(table, terms, mortality)
    return scheme.project_scheme(rows, terms, mortality)
