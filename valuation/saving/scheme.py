"""The projection of a new funded scheme, year by year. After Symeonidis (2019)."""

from collections import defaultdict
from datetime import date
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import flat_curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import cash_flows
from annuitas.valuation.engine.resolve import resolve_offers
from annuitas.valuation.mortality.rates import Mortality, Sex
from annuitas.valuation.pricing.classical import YearlyColumns
from annuitas.valuation.products import PRODUCTS
from annuitas.valuation.saving.saver import Amount, Deduction
from annuitas.valuation.terms import Terms
from annuitas.valuation.types import Floats, Growth, Parameters, Share

PENSION = "P3-1"
FIGURES = (
    "contributors",
    "contributions",
    "expenses",
    "pensions",
    "death_benefits",
    "investment_return",
    "reserve",
)


class Scheme(Parameters):
    """`wage` is the yearly average in the first year, for rows that have none of their own."""

    contribution_rate: Share
    return_rate: Growth
    retirement_age: Annotated[int, Field(ge=1, le=100)]
    wage: Amount | None = None
    wage_growth: Growth = 0.0
    expenses: Deduction = 0.0


def project_scheme(
    contributors: pl.DataFrame, scheme: Scheme, mortality: Mortality
) -> pl.DataFrame:
    """Each year's flows and closing reserve, from rows of `year`, `age`, `contributors`, `wage`.

    Ages are those on 1 January. Each cohort has one account, which earns the return and takes
    contributions in mid-year. The share of those who die is paid out at the year's end. At the
    retirement age it buys a life pension, monthly in advance, at the same return.
    """
    first_year = contributors["year"].to_numpy().min()
    average = (scheme.wage or 0) * (1 + scheme.wage_growth) ** (pl.col("year") - first_year)
    rows = contributors.with_columns(
        paid=scheme.contribution_rate * pl.col("contributors") * pl.col("wage").fill_null(average),
        born=pl.col("year") - pl.col("age"),
    )
    basis = Basis(flat_curve(scheme.return_rate), mortality)
    years: dict[int, Floats] = defaultdict(lambda: np.zeros(len(FIGURES)))
    for (born,), cohort in sorted(rows.partition_by("born", as_dict=True).items()):
        for year, figures in _cohort(born, cohort, scheme, basis).items():
            years[year] += [figures.get(name, 0) for name in FIGURES]
    span = range(first_year, max(years) + 1)
    table = pl.DataFrame(np.array([years[year] for year in span]), FIGURES, orient="row")
    return table.select(
        pl.Series("year", span),
        *FIGURES[:-2],
        (pl.col("pensions") + pl.col("death_benefits")).alias("benefits"),
        *FIGURES[-2:],
    )


def _cohort(
    born: int, rows: pl.DataFrame, scheme: Scheme, basis: Basis
) -> dict[int, dict[str, float]]:
    i, retires = scheme.return_rate, born + scheme.retirement_age
    paying = {year: rest for year, *rest in rows.select("year", "contributors", "paid").rows()}
    start = min(paying)
    qx = YearlyColumns.of(basis, Sex.UNISEX, start - born, start).qx

    years, account = {}, 0.0
    for year in range(start, retires):
        count, paid = paying.get(year, (0, 0))
        invested = paid * (1 - scheme.expenses)
        earned = account * i + invested * ((1 + i) ** 0.5 - 1)
        released = qx[year - start] * (account + invested + earned)
        account += invested + earned - released
        years[year] = {
            "contributors": count,
            "contributions": paid,
            "expenses": paid - invested,
            "death_benefits": released,
            "investment_return": earned,
            "reserve": account,
        }

    # From here on the reserve is prospective: the value of the pensions that are still to come.
    offer = pl.DataFrame({"product": PENSION, "months": 12 * scheme.retirement_age})
    terms = Terms(PRODUCTS)
    book = Book.of(resolve_offers(offer, terms), date(retires - 1, 12, 31), terms)
    flows = cash_flows(book, basis)["pensions"].to_numpy()
    monthly = np.pad(flows, (0, -len(flows) % 12))
    discounted = monthly * basis.curve.discount(np.arange(len(monthly)) / 12)
    pension = account / discounted.sum()
    for elapsed, paid_out in enumerate(pension * monthly.reshape(-1, 12)):
        lost = paid_out @ ((1 + i) ** (1 - np.arange(12) / 12) - 1)
        earned = account * i - lost
        account = pension * discounted[12 * (elapsed + 1) :].sum() * (1 + i) ** (elapsed + 1)
        years[retires + elapsed] = {
            "pensions": paid_out.sum(),
            "investment_return": earned,
            "reserve": account,
        }
    return years
