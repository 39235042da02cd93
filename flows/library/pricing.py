"""Quotes, and what explains them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from annuitas.flows.library.arguments import DateLike
from annuitas.flows.progress import notice
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.model import Config
from annuitas.schemas.sources.applicants import ignored_terms, read_applicants
from annuitas.schemas.sources.contributors import read_contributors
from annuitas.schemas.tabular.reading import Keys, Reader
from annuitas.schemas.tabular.table import TableLike, as_table
from annuitas.valuation import grid
from annuitas.valuation.assumptions import BEST_ESTIMATE
from annuitas.valuation.basis import Basis
from annuitas.valuation.grid import as_date
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.pricing import quotes
from annuitas.valuation.pricing.classical import Method
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.pricing.requests import requests_for
from annuitas.valuation.pricing.tariff import PricingBasis, PricingStep, pricing_date, steps_of
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.saving import scheme
from annuitas.valuation.saving.saver import Saving, saving_outcomes
from annuitas.valuation.terms import SecondLife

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
        valuation_date: DateLike | None = None,
        method: Method = "exact",
        second_life: SecondLife | None = None,
    ) -> None:
        later = [PricingStep(name, *step) for name, step in (loadings or {}).items()]
        steps = steps_of(basis, pricing or Pricing(), later)
        day = pricing_date(as_date(valuation_date), [step.basis for step in steps])
        catalogue = {**PRODUCTS, **(products or {})}
        self.pricing_basis = PricingBasis(
            steps, catalogue, day, method, second_life, valuation_date is not None
        )

    def quote(
        self, product: Products, age: Ages, premium: float, *, second_age: float | None = None
    ) -> pl.DataFrame:
        """The first instalment of each product at each age, and the figures that explain it."""
        return quotes.offers(
            self.pricing_basis, self.requests(product, age, premium, second_age=second_age)
        )

    def quote_applicants(self, applicants: TableLike, *, reading: Keys = None) -> pl.DataFrame:
        """A quote for each row of `product`, `premium`, and `age` or `birth_date`."""
        table = as_table(applicants, "The frame of applicants", Reader.of("applicants", reading))
        notice(*ignored_terms(table))
        return quotes.offers(self.pricing_basis, read_applicants(table, self.pricing_basis))

    def waterfall(
        self, product: Products, age: Ages, premium: float, *, second_age: float | None = None
    ) -> pl.DataFrame:
        """The payment after each step, and the step's share of the net payment."""
        return quotes.waterfall(
            self.pricing_basis, self.requests(product, age, premium, second_age=second_age)
        )

    def provisions(
        self, product: Products, age: Ages, premium: float, *, second_age: float | None = None
    ) -> pl.DataFrame:
        """The net provision at the start of each contract year."""
        return quotes.provisions(
            self.pricing_basis, self.requests(product, age, premium, second_age=second_age)
        )

    def compare_methods(self, product: Products, age: Ages, premium: float) -> pl.DataFrame:
        """The payment by each method, and its error against the exact monthly sum."""
        return quotes.method_errors(self.pricing_basis, self.requests(product, age, premium))

    def unisex_effect(
        self,
        product: Products,
        age: Ages,
        premium: float,
        technical_rate: float | None = None,
        *,
        second_age: float | None = None,
    ) -> pl.DataFrame:
        """An analysis of unisex pricing against tables by sex, and of another flat rate."""
        return quotes.unisex_effect(
            self.pricing_basis,
            self.requests(product, age, premium, second_age=second_age),
            technical_rate,
        )

    def requests(
        self, product: Products, age: Ages, premium: float, *, second_age: float | None = None
    ) -> pl.DataFrame:
        codes = [product] if isinstance(product, str) else list(product)
        return requests_for(
            self.pricing_basis,
            codes,
            list(age) if isinstance(age, Iterable) else [age],
            premium,
            second_age,
        )


def load_tariff(
    config: str | Path, valuation_date: DateLike | None = None, *, method: Method = "exact"
) -> Tariff:
    """The tariff that `annuitas quote` uses for this configuration."""
    return tariff_of(load_config(Path(config), as_date(valuation_date)), method)


def tariff_of(config: Config, method: Any = "exact", today: date | None = None) -> Tariff:
    """It charges only the loadings that the configuration lists: a run's default chain is no price.

    Death rates with a trend need a date, and so do indices and rises in a calendar month. With
    none, the month-end before `today` serves, if given.
    """
    builder, day, terms = config.builder(), config.valuation_date, config.terms
    listed = config.bases if config.lists_loadings else config.bases[:1]
    trend = any(builder.mortality(each).has_trend for each in listed)
    if today and not day and (trend or terms.indices or terms.uses("rise_month")):
        day = grid.last_month_end(today)
        notice(f"No valuation date is given, so this is priced as at {day}. Set one with --date.")
    dated = replace(builder, valuation_date=day)
    steps = {
        each.name: (
            Basis(
                builder.curve(each),
                builder.mortality(each),
                each.expenses,
                indices=dated.indices(each),
            ),
            each.pricing,
        )
        for each in listed
    }
    basis, pricing = steps.pop(BEST_ESTIMATE)
    return Tariff(
        basis,
        pricing=pricing,
        loadings=steps,
        products=config.products,
        valuation_date=day,
        method=method,
        second_life=config.second_life,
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
    return saving_outcomes(saving, tariff.pricing_basis if tariff else None, vary or {})


def project_scheme(
    contributors: TableLike,
    terms: scheme.Scheme,
    mortality: Mortality,
    *,
    reading: Keys = None,
) -> pl.DataFrame:
    """A funded scheme's contributions, benefits and reserve in each year, until it has run off."""
    table = as_table(contributors, "The frame of contributors", Reader.of("contributors", reading))
    rows = read_contributors(table, terms, mortality)
    return scheme.project_scheme(rows, terms, mortality)
