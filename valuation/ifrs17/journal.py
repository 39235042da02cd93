"""The entries that take the ledger from one close to the next."""

from collections.abc import Iterator
from decimal import Decimal

from annuitas.valuation.ifrs17.roll_forward import Movements
from annuitas.valuation.money import to_cents

PV, RA, CSM, CLAIMS = "present_value", "risk_adjustment", "csm", "incurred_claims"
CASH, REVENUE, EXPENSES, FINANCE = "cash", "revenue", "service_expenses", "finance_expenses"
ENTRIES = {
    "premiums": ("Premiums received", CASH, PV),
    "acquisition": ("Acquisition cash flows paid", PV, CASH),
    "new_ra": ("Risk adjustment of new contracts", PV, RA),
    "new_csm": ("Margin of new contracts", PV, CSM),
    "new_loss": ("Loss on new contracts", EXPENSES, PV),
    "pv_finance": ("Finance on the present value", FINANCE, PV),
    "ra_finance": ("Finance on the risk adjustment", FINANCE, RA),
    "csm_finance": ("Interest on the margin", FINANCE, CSM),
    "oci": ("Finance in other comprehensive income", "oci", FINANCE),
    "pv_future_service": ("Change in the present value for future service", CSM, PV),
    "ra_future_service": ("Change in the risk adjustment for future service", CSM, RA),
    "lc_future_service": ("Losses and reversals", EXPENSES, CSM),
    "expected_claims": ("Expected claims and expenses", PV, REVENUE),
    "ra_release": ("Risk adjustment released", RA, REVENUE),
    "csm_release": ("Margin released", CSM, REVENUE),
    "lc_release": ("Allocated to the loss component", REVENUE, EXPENSES),
    "amortisation": ("Acquisition cash flows amortised", EXPENSES, REVENUE),
    "claims": ("Claims and expenses incurred", EXPENSES, CLAIMS),
    "investment_components": ("Investment components due", PV, CLAIMS),
    "paid": ("Claims, expenses and investment components paid", CLAIMS, CASH),
}
"""By movement: its words, and the accounts that it debits and credits if it is positive."""


def entries(year: Movements, booked: Movements) -> Iterator[tuple[str, str, str, Decimal]]:
    """The words, accounts and amount of all that the `year` has beyond what is `booked`."""
    for name, (words, debit, credit) in ENTRIES.items():
        if amount := to_cents(getattr(year, name) - getattr(booked, name)):
            yield (words, debit, credit, amount) if amount > 0 else (words, credit, debit, -amount)
