"""The public Python API, which `import annuitas` gives. Every other name is internal."""

from annuitas.flows.library.bases import life_table, load_assumptions, load_curve, load_mortality
from annuitas.flows.library.pricing import Tariff, load_tariff, project_saving, project_scheme
from annuitas.flows.library.running import check, run
from annuitas.flows.library.store import Store, open_store
from annuitas.flows.library.valuing import Valuation, policy_model, value
from annuitas.flows.run.checking import Findings
from annuitas.flows.run.outcome import Run
from annuitas.schemas.models.policies import PolicyModel
from annuitas.schemas.tabular.faults import InvalidRows
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve, flat_curve, spot_curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17.roll_forward import (
    Balances,
    Fulfilment,
    GroupFigures,
    NewContracts,
    roll_forward,
)
from annuitas.valuation.mortality.expectancy import mortality_table
from annuitas.valuation.mortality.makeham import Makeham, makeham
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.pricing.classical import accumulation, annuity_certain
from annuitas.valuation.pricing.costs import Pricing
from annuitas.valuation.pricing.life import Life
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.saving.saver import Saving
from annuitas.valuation.saving.scheme import Scheme

__all__ = [
    "PRODUCTS",
    "Assumptions",
    "Balances",
    "Basis",
    "Curve",
    "Expenses",
    "Findings",
    "Fulfilment",
    "GroupFigures",
    "InputError",
    "InvalidRows",
    "Life",
    "Makeham",
    "Mortality",
    "NewContracts",
    "PolicyModel",
    "Pricing",
    "Product",
    "Run",
    "Saving",
    "Scheme",
    "Store",
    "Tariff",
    "Valuation",
    "accumulation",
    "annuity_certain",
    "check",
    "flat_curve",
    "life_table",
    "load_assumptions",
    "load_curve",
    "load_mortality",
    "load_tariff",
    "makeham",
    "mortality_table",
    "open_store",
    "policy_model",
    "project_saving",
    "project_scheme",
    "roll_forward",
    "run",
    "spot_curve",
    "value",
]
