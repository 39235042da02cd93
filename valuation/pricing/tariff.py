"""A tariff: the chain of bases and costs that turns a premium into a pension."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, basis_notices, common_ages
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.plausibility import as_warnings, judge
from annuitas.valuation.policy_state import rise
from annuitas.valuation.pricing.classical import Method, YearlyColumns, require_method
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.pricing.unit_values import protection_values, unit_values
from annuitas.valuation.products import Product
from annuitas.valuation.terms import SecondLife, Terms
from annuitas.valuation.types import Floats

NET, COSTS = "net", "costs"
ANY_DATE = date(2025, 12, 31)


@dataclass(frozen=True)
class PricingStep:
    name: str
    basis: Basis
    pricing: Pricing

    def on(self, curve: Curve) -> "PricingStep":
        return replace(self, basis=replace(self.basis, curve=curve))


@dataclass(frozen=True)
class PricingBasis:
    """The first step is net, and the last gives the price.

    A *request* is a row of `product`, age in `months`, and `premium`. If any request is for two
    lives, all have `second_months` and the `proportion` who have such a life.
    """

    steps: tuple[PricingStep, ...]
    products: Mapping[str, Product]
    valuation_date: date
    method: Method = "exact"
    second_life: SecondLife | None = None
    dated: bool = True

    def __post_init__(self) -> None:
        require_method(self.method)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.products, (), self.second_life, tuple(self.steps[0].basis.indices))

    @property
    def final(self) -> PricingStep:
        return self.steps[-1]

    @property
    def bases(self) -> list[Basis]:
        return [step.basis for step in self.steps]

    def values(
        self, requests: pl.DataFrame, step: PricingStep, sex: Sex = Sex.UNISEX, year: int = 0
    ) -> pl.DataFrame:
        """The requests with their unit values, at the start of a contract year.

        Each distinct product and age is valued once, however many requests share it.
        """
        keys = requests.select(pl.col("^(product|months|second_months|proportion)$")).columns
        offers = requests.select(keys).unique(maintain_order=True)
        basis = replace(step.basis, curve=step.basis.curve.rolled(year))
        day = grid.years_later(self.valuation_date, year)
        aged = _aged(offers, year, basis)
        values = unit_values(aged, day, basis, self.terms, sex, duration=12 * year)
        if self.method != "exact":
            now = grid.first_year(day)
            classical = [
                YearlyColumns.of(basis, sex, months // 12, now).unit_values(
                    self.products[code], self.method, year
                )
                for code, months in aged.select("product", "months").rows()
            ]
            values = values.with_columns(
                pl.DataFrame(classical, ["instalments", "survivor"], orient="row")
            )
        values = values.with_columns(offers)
        values = requests.join(values, keys, "left", nulls_equal=True, maintain_order="left")
        protected = values.with_columns(self.terms["protection_share"])["protection_share"] > 0
        if not protected.any():
            return values
        some = values.filter(protected)

        def refund(ratio: Floats) -> pl.Series:
            aged = _aged(some, year, basis).with_columns(ratio=ratio)
            return protection_values(aged, day, basis, self.terms, sex, 12 * year)

        def bought(ratio: Floats) -> Floats:
            priced = some.with_columns(refund=refund(ratio))
            return np.asarray(
                priced.select(payment(step.pricing) / pl.col("premium")).to_numpy()[:, 0]
            )

        if "payment" in some.columns:
            ratio = (some["payment"] / some["premium"] * self.level(some, step, year)).to_numpy()
        else:
            ratio = _largest_fixed_point(bought, len(some))
        return values.with_columns(values["refund"].scatter(protected.arg_true(), refund(ratio)))

    def level(self, requests: pl.DataFrame, step: PricingStep, year: int) -> pl.Series:
        """What rises have made of the first instalment by the start of a contract year."""
        day = self.valuation_date
        new = requests.select("product", status=pl.lit("in_force"), start_date=day + timedelta(1))
        return rise(new, day, grid.years_later(day, year), self.terms, step.basis.indices)

    def payments(
        self, requests: pl.DataFrame, step: PricingStep, sex: Sex = Sex.UNISEX
    ) -> pl.Series:
        return self.values(requests, step, sex).select(payment(step.pricing)).to_series()

    def least_premiums(self, requests: pl.DataFrame) -> Floats:
        """What a premium must exceed to buy any pension; infinite if none can."""
        pricing = self.final.pricing
        possible = (pricing.invested() > 0) & (pl.col("instalments") > 0)
        least = pl.when(possible).then(pricing.initial_fixed / pricing.invested()).otherwise(np.inf)
        return self.values(requests, self.final).select(least).to_series().to_numpy()

    def notices(
        self, requests: pl.DataFrame, currency: str, acknowledged: Mapping[str, str]
    ) -> list[str]:
        bases = {step.name: step.basis for step in self.steps}
        book = Book.of(resolve_offers(requests, self.terms), self.valuation_date, self.terms)
        terms = [self.products[code].months_of_term for code in requests["product"].unique()]
        youngest = requests.select(pl.min_horizontal(pl.col("^(second_)?months$")).min()).item()
        life = self.final.basis.mortality.last_age + 1 - youngest / 12
        return [
            *as_warnings(judge(bases, self.valuation_date, currency, book), acknowledged),
            *basis_notices(
                self.bases, max(min(term / 12 if term else life, life) for term in terms)
            ),
            *(
                f"The loading '{after.name}' changes expenses, which a price leaves out. "
                "Give it pricing keys to charge for them."
                for before, after in pairwise(self.steps)
                if before.basis.expenses != after.basis.expenses and before.pricing == after.pricing
            ),
        ]


def _aged(offers: pl.DataFrame, years: int, basis: Basis) -> pl.DataFrame:
    """A second life that has outgrown the table is dead."""
    aged = offers.with_columns(pl.col("^(second_)?months$") + 12 * years)
    if "proportion" not in aged.columns:
        return aged
    alive = pl.col("second_months") // 12 <= basis.mortality.last_age
    return aged.with_columns(pl.col("proportion") * alive)


def _largest_fixed_point(bought: Callable[[Floats], Floats], count: int) -> Floats:
    """The instalment r for which r = bought(r), or 0 if there is none.

    `bought` is concave and piecewise linear, so the secant method reaches it from above.
    """
    ratio = np.maximum(bought(np.ones(count)), 0)
    before, missed = np.ones(count), ratio - 1
    for _ in range(100):
        miss = bought(ratio) - ratio
        moving = (np.abs(miss) > 1e-15) & (ratio > 0) & (ratio != before)
        if not moving.any():
            break
        slope = np.divide(miss - missed, ratio - before, out=-np.ones(count), where=moving)
        step = np.divide(miss, slope, out=ratio.copy(), where=slope < 0)
        before, missed, ratio = ratio, miss, np.maximum(ratio - step * moving, 0)
    return np.asarray(ratio)


def payment(pricing: Pricing) -> pl.Expr:
    """The first instalment: (premium · invested − fixed cost) / factor."""
    return (pl.col("premium") * pricing.invested() - pricing.initial_fixed) / pricing.factor()


def steps_of(
    basis: Basis, pricing: Pricing, loadings: Iterable[PricingStep]
) -> tuple[PricingStep, ...]:
    """The net basis, then its costs if it has any, then each loading."""
    costs = [PricingStep(COSTS, basis, pricing)] if pricing != Pricing() else []
    return (PricingStep(NET, basis, Pricing()), *costs, *loadings)


def pricing_date(day: date | None, bases: Iterable[Basis]) -> date:
    """The end of the day's month. Without a trend in mortality, any date gives the same price."""
    if day is None and any(basis.mortality.has_trend for basis in bases):
        raise InputError("These death rates change by year, so a price needs a valuation date.")
    day = day or ANY_DATE
    return grid.month_end(12 * day.year + day.month - 1)


def require_ages(months: Floats, bases: Iterable[Basis], whole: bool) -> None:
    first, last = common_ages(bases)
    outside = months[~((months >= 12 * first) & (months < 12 * (last + 1)))]
    if len(outside):
        raise InputError(
            f"Age {outside[0] / 12:g} lies outside the mortality table's ages, {first} to {last}."
        )
    if whole and (months % 12).any():
        raise InputError("The yearly functions and Woolhouse's methods need whole ages.")
