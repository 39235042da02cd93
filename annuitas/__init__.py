"""The public Python API of Annuitas. The other packages are internal."""

from annuitas.bases import Assumptions, life_table, load_assumptions, load_curve, load_mortality
from annuitas.portfolio import value
from annuitas.tariff import Tariff, load_tariff, project_saving, project_scheme
from schemas.faults import InvalidRows
from valuation.basis import Basis, Expenses
from valuation.curves.curve import Curve, flat_curve, spot_curve
from valuation.errors import InputError
from valuation.mortality.expectancy import mortality_table
from valuation.mortality.makeham import Makeham, makeham
from valuation.mortality.rates import Mortality
from valuation.pricing.classical import accumulation, annuity_certain
from valuation.pricing.costs import Pricing
from valuation.pricing.life import Life
from valuation.pricing.saving import Saving
from valuation.pricing.scheme import Scheme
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
    "Life",
    "Makeham",
    "Mortality",
    "Pricing",
    "Product",
    "Saving",
    "Scheme",
    "Tariff",
    "Valuation",
    "accumulation",
    "annuity_certain",
    "flat_curve",
    "life_table",
    "load_assumptions",
    "load_curve",
    "load_mortality",
    "load_tariff",
    "makeham",
    "mortality_table",
    "project_saving",
    "project_scheme",
    "spot_curve",
    "value",
]
