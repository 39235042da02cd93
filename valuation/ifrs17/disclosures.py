"""One group's lines of the tables of paragraphs 100 to 109. A liability is positive."""

from collections.abc import Iterator

import numpy as np

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.ifrs17.roll_forward import Balances, Movements
from annuitas.valuation.money import in_cents
from annuitas.valuation.types import Floats

Lines = dict[str, tuple[float, ...]]


def paragraph_100(opening: Balances, m: Movements, closing: Balances) -> Lines:
    """Remaining coverage without the loss component, that component, and incurred claims."""

    def balance(b: Balances) -> tuple[float, ...]:
        return b.present_value + b.risk_adjustment + b.csm - b.loss_component, b.loss_component, 0

    return {
        "opening": balance(opening),
        "revenue": (-m.revenue, 0, 0),
        "claims_and_expenses": (0, -m.lc_release, m.claims),
        "acquisition_amortised": (m.amortisation, 0, 0),
        "losses_and_reversals": (0, m.new_loss + m.lc_future_service, 0),
        "investment_components": (-m.investment_components, 0, m.investment_components),
        "finance": (m.finance - m.lc_finance, m.lc_finance, 0),
        "premiums_received": (m.premiums, 0, 0),
        "acquisition_paid": (-m.acquisition, 0, 0),
        "claims_and_expenses_paid": (0, 0, -m.paid),
        "closing": balance(closing),
    }


def paragraph_101(opening: Balances, m: Movements, closing: Balances) -> Lines:
    """The present value of future cash flows, the risk adjustment and the margin."""
    pv_in_loss = m.lc_future_service - m.ra_in_loss
    adjusting = m.pv_future_service - pv_in_loss, m.ra_future_service - m.ra_in_loss
    return {
        "opening": (opening.present_value, opening.risk_adjustment, opening.csm),
        "new_contracts": (m.new_outflows + m.acquisition - m.premiums, m.new_ra, m.new_csm),
        "estimates_adjusting_csm": (*adjusting, m.csm_future_service),
        "estimates_not_adjusting_csm": (pv_in_loss, m.ra_in_loss, 0),
        "csm_release": (0, 0, -m.csm_release),
        "risk_adjustment_release": (0, -m.ra_release, 0),
        "experience": (m.claims - m.expected_claims, 0, 0),
        "finance": (m.pv_finance, m.ra_finance, m.csm_finance),
        "premiums_received": (m.premiums, 0, 0),
        "acquisition_paid": (-m.acquisition, 0, 0),
        "claims_and_expenses_paid": (-m.paid, 0, 0),
        "closing": (closing.present_value, closing.risk_adjustment, closing.csm),
    }


def paragraph_106(m: Movements) -> Lines:
    """Revenue, which is positive."""
    return {
        "expected_claims_and_expenses": (m.expected_claims - m.lc_of_claims,),
        "risk_adjustment_release": (m.ra_release - m.lc_of_ra,),
        "csm_release": (m.csm_release,),
        "other": (-m.lc_of_investment_components,),
        "acquisition_recovered": (m.amortisation,),
    }


def paragraph_107(m: Movements) -> Lines:
    """New contracts that brought no loss, and those that did (108)."""
    lines = {
        "claims_and_expenses": m.new_outflows,
        "acquisition": m.acquisition,
        "premiums": -m.premiums,
        "risk_adjustment": m.new_ra,
        "csm": m.new_csm,
    }
    return {line: (0, own) if m.new_loss >= 0.005 else (own, 0) for line, own in lines.items()}


def paragraph_109(csm: float, units: Floats, locked_in: Curve) -> Iterator[tuple[float, float]]:
    """For each year to come, the margin's interest and its release, by the monthly `units`."""
    yearly = np.bincount(np.arange(len(units)) // 12, units)
    left = np.append(yearly[::-1].cumsum()[::-1], 0)
    for year, rate in enumerate(locked_in.forward(np.arange(len(yearly)) + 1)):
        if csm < 0.005:
            break
        interest = in_cents(csm * rate)
        release = in_cents(
            (csm + interest) * (1 - left[year + 1] / left[year] if left[year] else 1)
        )
        csm += interest - release
        yield interest, release
