"""One group over one period: the contractual service margin, the loss component and the result."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields
from operator import add


@dataclass(frozen=True)
class Fulfilment:
    """Fulfilment cash flows on one curve."""

    present_value: float = 0.0
    risk_adjustment: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Balances:
    """A group at a date. `acquisition` is what is left to amortise."""

    present_value: float = 0.0
    risk_adjustment: float = 0.0
    csm: float = 0.0
    loss_component: float = 0.0
    acquisition: float = 0.0
    locked_in_risk_adjustment: float = 0.0
    accumulated_oci: float = 0.0


@dataclass(frozen=True, kw_only=True)
class NewContracts:
    """At their recognition. `accretion` is the locked-in interest on 1 from then to the close."""

    premiums: float
    acquisition: float = 0.0
    outflows: float
    risk_adjustment: float = 0.0
    accretion: float = 0.0

    @property
    def margin(self) -> float:
        return self.premiums - self.acquisition - self.outflows - self.risk_adjustment


@dataclass(frozen=True, kw_only=True)
class GroupFigures:
    """A period's figures. Payments include expenses and investment components.

    At the close, `expected` is the value of the expected survivors on the opening assumptions, and
    `closing` that of the actual policies on the closing ones. `later_investment_components` are
    their part of the first. `accretion` is the period's locked-in interest on 1.
    """

    new: Sequence[NewContracts] = ()
    accretion: float = 0.0
    expected_payments: float = 0.0
    expected_investment_components: float = 0.0
    payments: float = 0.0
    investment_components: float = 0.0
    expected: Fulfilment
    expected_locked_in: Fulfilment
    closing: Fulfilment
    closing_locked_in: Fulfilment
    later_investment_components: float = 0.0
    units: float = 0.0
    later_units: float = 0.0

    @property
    def curve_effect(self) -> float:
        """The closing value on the current curve, less that on the locked-in one."""
        return sum(astuple(self.closing)) - sum(astuple(self.closing_locked_in))


@dataclass(frozen=True, kw_only=True)
class Movements:
    """Releases and payments are positive. Finance and future service are if they raise a balance.

    Claims include expenses, and no investment component. `lc_of_claims` and `lc_of_ra` are the loss
    component's shares of those releases, and `ra_in_loss` is the part of `ra_future_service` that
    does not adjust the margin. `oci` is the part of all finance that is kept out of profit.
    """

    premiums: float
    acquisition: float
    new_outflows: float
    new_ra: float
    new_csm: float
    new_loss: float
    expected_claims: float
    claims: float
    investment_components: float
    amortisation: float
    pv_finance: float
    pv_future_service: float
    ra_finance: float
    ra_future_service: float
    ra_in_loss: float
    ra_release: float
    csm_finance: float
    csm_future_service: float
    csm_release: float
    lc_finance: float
    lc_future_service: float
    lc_of_claims: float
    lc_of_ra: float
    lc_of_investment_components: float
    oci: float

    def __add__(self, other: "Movements") -> "Movements":
        names = (each.name for each in fields(self))
        return Movements(**dict(zip(names, map(add, astuple(self), astuple(other)), strict=True)))

    @property
    def lc_release(self) -> float:
        return self.lc_of_claims + self.lc_of_ra + self.lc_of_investment_components

    @property
    def paid(self) -> float:
        return self.claims + self.investment_components

    @property
    def revenue(self) -> float:
        released = self.expected_claims + self.ra_release + self.csm_release
        return released - self.lc_release + self.amortisation

    @property
    def service_expenses(self) -> float:
        losses = self.new_loss + self.lc_future_service - self.lc_release
        return self.claims + self.amortisation + losses

    @property
    def finance(self) -> float:
        return self.pv_finance + self.ra_finance + self.csm_finance

    @property
    def finance_expenses(self) -> float:
        """In profit or loss."""
        return self.finance - self.oci

    @property
    def profit(self) -> float:
        return self.revenue - self.service_expenses - self.finance_expenses


def roll_forward(
    opening: Balances,
    figures: GroupFigures,
    *,
    split_risk_adjustment: bool = False,
    oci: bool = False,
    rounded: Callable[[float], float] = float,
) -> tuple[Balances, Movements]:
    """The closing balances and the movements (44, 47 to 52, B96, B119 to B132).

        Δ   = PV(closing) − PV(expected), locked-in, + the same of RA + excess investment components
        LC′ = LC + finance on PV and RA · LC / (opening PV + RA)
        LC″ = LC′ − out · min(1, LC′ / (out + rest)), for the period's releases and all later ones
        M   = CSM + interest − LC″ − Δ

    The margin before its release is max(M, 0), and the loss component is max(−M, 0). With figures
    in cents, and each product `rounded` to cents, all the movements add up exactly.
    """
    f, new = figures, figures.new
    margin = sum(each.margin for each in new)
    outflows, new_ra = sum(each.outflows for each in new), sum(e.risk_adjustment for e in new)
    pv, ra = opening.present_value + outflows, opening.risk_adjustment + new_ra
    csm, lc = opening.csm + max(margin, 0), opening.loss_component + max(-margin, 0)

    change = f.closing_locked_in.present_value - f.expected_locked_in.present_value
    pv_finance = f.closing.present_value - pv + f.expected_payments - change
    pv_future = change + f.investment_components - f.expected_investment_components
    if split_risk_adjustment:
        accreted = opening.locked_in_risk_adjustment * (1 + f.accretion)
        accreted += sum(each.risk_adjustment * (1 + each.accretion) for each in new)
        ra_release = rounded(accreted) - f.expected_locked_in.risk_adjustment
        closing_ra = f.closing_locked_in.risk_adjustment
        ra_future = closing_ra - f.expected_locked_in.risk_adjustment
    else:
        closing_ra, ra_release = f.closing.risk_adjustment, ra - f.expected.risk_adjustment
        ra_future = closing_ra - f.expected.risk_adjustment
    ra_finance = f.closing.risk_adjustment - ra + ra_release - ra_future

    expected_claims = f.expected_payments - f.expected_investment_components
    lc_finance = rounded((pv_finance + ra_finance) * _share(lc, pv + ra))
    rest = f.expected.present_value + f.expected.risk_adjustment - f.later_investment_components
    loss_share = _share(lc + lc_finance, expected_claims + ra_release + rest)
    lc_of_ra = rounded(ra_release * loss_share)
    lc_of_claims = rounded((expected_claims + ra_release) * loss_share) - lc_of_ra
    lc += lc_finance - lc_of_claims - lc_of_ra

    on_new = sum(each.margin * each.accretion for each in new) if margin > 0 else 0
    interest = rounded(opening.csm * f.accretion + on_new)
    m = csm + interest - lc - (pv_future + ra_future)
    lc_future = max(-m, 0) - lc
    # It is a part of the liability (49), which investment components may pay off sooner.
    loss = min(max(-m, 0), max(f.closing.present_value + f.closing.risk_adjustment, 0))

    served = f.units / (f.units + f.later_units) if f.later_units > 0 else 1.0
    release, acquisition = rounded(max(m, 0) * served), sum(each.acquisition for each in new)
    amortisation = rounded((opening.acquisition + acquisition) * served)
    unrealised = f.closing.present_value - f.closing_locked_in.present_value
    unrealised = oci * (unrealised + f.closing.risk_adjustment - closing_ra)
    closing = Balances(
        present_value=f.closing.present_value,
        risk_adjustment=f.closing.risk_adjustment,
        csm=max(m, 0) - release,
        loss_component=loss,
        acquisition=opening.acquisition + acquisition - amortisation,
        locked_in_risk_adjustment=closing_ra,
        accumulated_oci=unrealised,
    )
    return closing, Movements(
        premiums=sum(each.premiums for each in new),
        acquisition=acquisition,
        new_outflows=outflows,
        new_ra=new_ra,
        new_csm=max(margin, 0),
        new_loss=max(-margin, 0),
        expected_claims=expected_claims,
        claims=f.payments - f.investment_components,
        investment_components=f.investment_components,
        amortisation=amortisation,
        pv_finance=pv_finance,
        pv_future_service=pv_future,
        ra_finance=ra_finance,
        ra_future_service=ra_future,
        ra_in_loss=rounded(ra_future * _share(lc_future, pv_future + ra_future)),
        ra_release=ra_release,
        csm_finance=interest,
        csm_future_service=max(m, 0) - csm - interest,
        csm_release=release,
        lc_finance=lc_finance,
        lc_future_service=lc_future,
        lc_of_claims=lc_of_claims,
        lc_of_ra=lc_of_ra,
        lc_of_investment_components=max(-m, 0) - loss,
        oci=unrealised - opening.accumulated_oci,
    )


def _share(part: float, whole: float) -> float:
    """Between 0 and 1."""
    return min(1.0, max(0.0, part / whole)) if whole else 0.0
