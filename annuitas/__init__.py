"""The public Python API of Annuitas. The other packages are internal."""

from annuitas.bases import Assumptions, life_table, load_assumptions, load_curve, load_mortality
from annuitas.portfolio import value
from schemas.faults import InvalidRows
from valuation.basis import Basis, Expenses
from valuation.curves.curve import Curve, flat_curve, spot_curve
from valuation.errors import InputError
from valuation.mortality.expectancy import mortality_table
from valuation.mortality.makeham import Makeham, makeham
from valuation.mortality.rates import Mortality
from valuation.products import PRODUCTS, Product
from valuation.reserves import Valuation

__all__ = [
    "PRODUCTS",
    "Assumptions",
    "Basis",
    "Curve",
    "Expenses",
    "InputError",
    "InvalidRows",
    "Makeham",
    "Mortality",
    "Product",
    "Valuation",
    "flat_curve",
    "life_table",
    "load_assumptions",
    "load_curve",
    "load_mortality",
    "makeham",
    "mortality_table",
    "spot_curve",
    "value",
]
