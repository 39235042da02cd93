"""The classical actuarial functions of one life."""

from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.pricing.classical import Method, Timing, YearlyColumns, require_method
from annuitas.valuation.pricing.tariff import pricing_date, require_ages
from annuitas.valuation.products import Product
from annuitas.valuation.terms import Terms

RADIX = 100_000


class Life:
    """A life of exactly `age` at t = 0. A date is needed only if death rates change by year."""

    def __init__(
        self, basis: Basis, age: int, sex: str = "unisex", valuation_date: date | str | None = None
    ) -> None:
        require_ages(np.array([12 * age]), [basis], whole=True)
        self._basis, self._age, self._sex = basis, int(age), Sex.named(sex)
        self._date = pricing_date(grid.as_date(valuation_date), [basis])
        year = grid.first_year(self._date)
        self._columns = YearlyColumns.of(basis, self._sex, self._age, year)

    def commutation(self) -> pl.DataFrame:
        """`age`, `qx`, `lx`, `dx`, `Dx`, `Nx`, `Cx` and `Mx`, discounted to the life's own age."""
        columns = self._columns
        return pl.DataFrame(
            {
                "age": self._age + np.arange(len(columns.qx)),
                "qx": columns.qx,
                "lx": RADIX * columns.lx[:-1],
                "dx": RADIX * columns.dx,
                "Dx": RADIX * columns.discounted_lx[:-1],
                "Nx": RADIX * columns.discounted_lx[-2::-1].cumsum()[::-1],
                "Cx": RADIX * columns.discounted_dx(),
                "Mx": RADIX * columns.discounted_dx()[::-1].cumsum()[::-1],
            }
        )

    def annuity(
        self,
        *,
        term: int | None = None,
        deferred: int = 0,
        frequency: Literal[12, 4, 2, 1] = 1,
        timing: Timing = "advance",
        method: Method = "exact",
    ) -> float:
        """The value of 1 a year while alive, after `deferred` years and for at most `term`."""
        require_method(method)
        try:
            product = Product(frequency=frequency, timing=timing, term_years=term)
        except ValueError:
            raise InputError(
                "Give a frequency of 12, 4, 2 or 1, advance or arrears, and a term of 1 to 100 "
                "years."
            ) from None
        if deferred < 0:
            raise InputError(f"deferred must be 0 or more years, not {deferred}.")
        if method != "exact":
            return float(self._columns.woolhouse(frequency, timing, method)[deferred:][:term].sum())
        offer = pl.DataFrame({"product": "annuity", "months": 12 * self._age})
        terms = Terms({"annuity": product})
        resolved = resolve_offers(offer, terms, sex=self._sex, duration=-12 * deferred)
        book = Book.of(resolved, self._date, terms)
        return float(present_values(book, self._basis)["pv_pensions"].item() / frequency)

    def assurance(self, paid: Literal["end", "middle"] = "end") -> float:
        """A = M / D, the value of 1 paid at the end, or in the middle, of the year of death."""
        if paid not in ("end", "middle"):
            raise InputError(f"paid must be 'end' or 'middle', not {paid!r}.")
        return float(self._columns.discounted_dx(1.0 if paid == "end" else 0.5).sum())
