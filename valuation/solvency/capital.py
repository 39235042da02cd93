"""From the book's charges to the undertaking's SCR and MCR: Dir 103, DR 204 to 207 and 248."""

from collections.abc import Mapping
from decimal import Decimal

from annuitas.valuation.errors import InputError
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.figures import NET, UNDERTAKING, Figures
from annuitas.valuation.solvency.losses import (
    Losses,
    binding_direction,
    interest_charges,
    life_charges,
)
from annuitas.valuation.solvency.undertaking import MARKET_RISKS, NON_LIFE_VOLUMES, Undertaking

ADJUSTMENT = "adjustment_technical_provisions"
OF_MCR = ("mcr_floor", "mcr_cap", "mcr_combined", "mcr", "own_funds_mcr", "mcr_ratio_percent")
FROM_OPERATIONAL = ("scr_operational", "scr", "own_funds", "solvency_ratio_percent", *OF_MCR)
FROM_MARKET = ("scr_market", "bscr", *FROM_OPERATIONAL)
NO_ASSETS = "Needs the assets' cash flows, as assets in [solvency]"
NO_OTHER_SHOCKS = (
    "The undertaking has other provisions, so it needs interest_up and interest_down in "
    "[undertaking.other_life], or market in [undertaking]"
)
COMPOSITE = "A composite insurer's MCR follows DR 249, 252 and 253, which are not modelled"


def linear_mcr(volumes: Mapping[str, Decimal]) -> float:
    """DR 251."""
    factors = standard_formula.MCR_FACTORS
    return sum(factors[name] * max(0.0, float(volume)) for name, volume in volumes.items())


def lacks_other_shocks(undertaking: Undertaking) -> bool:
    other = undertaking.other_life
    return undertaking.has_other_provisions() and None in (other.interest_up, other.interest_down)


def add_scr(
    figures: Figures, losses: Losses, undertaking: Undertaking, regime: standard_formula.Regime
) -> None:
    """From the undertaking's `losses`: each figure that has its inputs, or else the reason."""
    has_interest = "scr_interest" in figures.values and not lacks_other_shocks(undertaking)
    if undertaking.has_other_life() or undertaking.absorbs():
        whole = life_charges(losses) | (interest_charges(losses) if has_interest else {})
        figures.values |= {UNDERTAKING + name: charge for name, charge in whole.items()}
    if undertaking.market is None and not has_interest:
        no_assets = f"{NO_ASSETS}, or market in [undertaking]"
        figures.lack(no_assets if "assets" not in figures.values else NO_OTHER_SHOCKS, *FROM_MARKET)
        return
    for net in ("", NET):
        _basic(figures, losses, undertaking, regime, net)
    _adjustment(figures, undertaking)
    needed = ["earned_premiums", "earned_premiums_previous"]
    needed += NON_LIFE_VOLUMES if undertaking.is_composite() else ()
    if absent := [key for key in needed if getattr(undertaking, key) is None]:
        figures.lack(f"Needs {' and '.join(absent)} in [undertaking]", *FROM_OPERATIONAL)
        return
    figures["scr_operational"] = _operational(figures, undertaking)
    figures["adjustment_deferred_taxes"] = undertaking.adjustment_deferred_taxes
    parts = "bscr", "scr_operational", ADJUSTMENT, "adjustment_deferred_taxes"
    figures["scr"] = sum((figures.values[part] for part in parts), ZERO)
    if figures["scr"] < 0:
        raise InputError(
            f"The adjustments in [undertaking] exceed the charges by {-figures['scr']:,.2f}. "
            "Lower them."
        )


def add_mcr(
    figures: Figures, volumes: Mapping[str, Decimal], undertaking: Undertaking, absolute: float
) -> None:
    """From the undertaking's `volumes` of the linear formula."""
    if undertaking.is_composite():
        figures.lack(COMPOSITE, "mcr_linear", *OF_MCR)
        return
    linear = to_cents(linear_mcr(volumes))
    if undertaking.has_other_life():
        figures[f"{UNDERTAKING}mcr_linear"] = linear
    if "scr" in figures.values:
        figures["mcr_floor"] = standard_formula.MCR_FLOOR * figures["scr"]
        figures["mcr_cap"] = standard_formula.MCR_CAP * figures["scr"]
        figures["mcr_combined"] = min(max(float(linear), figures["mcr_floor"]), figures["mcr_cap"])
        figures["mcr"] = max(figures["mcr_combined"], absolute)


def add_ratios(figures: Figures, undertaking: Undertaking, released: Decimal) -> None:
    """Own funds rise by what is `released` from the provisions, under the other regime."""
    for_mcr = undertaking.own_funds_mcr
    for requirement, name, ratio, funds in (
        ("scr", "own_funds", "solvency_ratio_percent", undertaking.own_funds),
        (
            "mcr",
            "own_funds_mcr",
            "mcr_ratio_percent",
            undertaking.own_funds if for_mcr is None else for_mcr,
        ),
    ):
        if requirement not in figures.values:
            continue
        if funds is None:
            figures.lack(f"Needs {name} in [undertaking]", name, ratio)
            continue
        figures[name] = to_cents(funds) + released
        if figures[requirement] > 0:
            figures[ratio] = 100 * figures[name] / figures[requirement]
        else:
            figures.lack("The requirement is 0", ratio)


def require_agreement(figures: Figures, undertaking: Undertaking) -> None:
    """What is typed must fit the run's own charges. An adjustment must be theirs, to a unit."""
    held = _discretionary(figures, undertaking)
    for risk, amount in undertaking.absorbed:
        charge = figures.of_undertaking(f"scr_{risk}")
        for name, most in (("discretionary benefits", held), ("gross charge", charge)):
            if most is not None and to_cents(amount) > most:
                raise InputError(
                    f"undertaking.absorbed.{risk} is {amount:,.2f}, which is more than the {name} "
                    f"of {most:,.2f} (DR 206). Lower it."
                )
    typed = undertaking.adjustment_technical_provisions
    if typed is None or ADJUSTMENT not in figures.values or abs(typed - figures[ADJUSTMENT]) < 1:
        return
    raise InputError(
        f"undertaking.{ADJUSTMENT} is {typed:,.2f}, but the gross and net charges in the templates "
        f"give {figures[ADJUSTMENT]:,.2f}: their difference in the basic SCR, up to the future "
        "discretionary benefits (DR 206). Remove the key. If those benefits absorb more than is "
        "modelled, give that by risk in [undertaking.absorbed]."
    )


def notices(figures: Figures, undertaking: Undertaking | None) -> list[str]:
    """No correlation in DR 164 is negative, so the market charge is at least each of its parts."""
    interest = figures.of_undertaking("scr_interest") or ZERO
    if not undertaking or undertaking.market is None or undertaking.market >= interest:
        return []
    return [
        f"undertaking.market is {undertaking.market:,.2f}, below this run's interest rate charge "
        f"of {interest:,.2f}, so the SCR is too low. Correct it, or give its other parts instead."
    ]


def _basic(
    figures: Figures,
    losses: Losses,
    undertaking: Undertaking,
    regime: standard_formula.Regime,
    net: str,
) -> None:
    typed = ("market",) if undertaking.market is not None else MARKET_RISKS
    for risk in (*typed, "default", "health", "non_life", "intangibles"):
        absorbed = getattr(undertaking.absorbed, risk, 0) if net else 0
        figures[f"scr_{risk}{net}"] = getattr(undertaking, risk) - absorbed

    def aggregate(correlation: standard_formula.Correlation) -> float:
        charges = {risk: figures.of_undertaking(f"scr_{risk}{net}") for risk in correlation.risks}
        return float(correlation.aggregate(**{r: float(c or 0) for r, c in charges.items()}))

    if undertaking.market is None:
        down_binds = binding_direction(losses) == "down"
        figures[f"scr_market{net}"] = aggregate(standard_formula.market(regime, down_binds))
    figures[f"bscr{net}"] = aggregate(standard_formula.BASIC) + undertaking.intangibles


def _discretionary(figures: Figures, undertaking: Undertaking) -> Decimal:
    own = figures.values.get("future_discretionary_benefits", ZERO)
    return own + to_cents(undertaking.other_life.discretionary_benefits)


def _adjustment(figures: Figures, undertaking: Undertaking) -> None:
    """−max(min(BSCR − net BSCR, discretionary benefits), 0), by DR 206."""
    values, discretionary = figures.values, _discretionary(figures, undertaking)
    absorbed = max(ZERO, min(values["bscr"] - values[f"bscr{NET}"], discretionary))
    figures[ADJUSTMENT] = ZERO - absorbed


def _operational(figures: Figures, undertaking: Undertaking) -> float:
    """DR 204. Each line's premiums count again by what they exceed 1.2 times the year before."""

    def with_growth(now: float | None, before: float | None) -> float:
        return (now or 0) + max(0, (now or 0) - standard_formula.PREMIUM_GROWTH * (before or 0))

    own, other, non_life = (
        undertaking,
        undertaking.other_life,
        standard_formula.OPERATIONAL_NON_LIFE,
    )
    life = with_growth(own.earned_premiums, own.earned_premiums_previous)
    by_premiums = standard_formula.OPERATIONAL_PREMIUMS * life
    by_premiums += non_life * with_growth(own.non_life_premiums, own.non_life_premiums_previous)
    best_estimate = figures["technical_provisions"] - figures["risk_margin"]
    life = max(0, best_estimate + float(other.best_estimate))
    by_provisions = standard_formula.OPERATIONAL_PROVISIONS * life
    by_provisions += non_life * max(0, own.non_life_provisions or 0)
    basic = min(standard_formula.OPERATIONAL_CAP * figures["bscr"], max(by_premiums, by_provisions))
    return basic + standard_formula.OPERATIONAL_UNIT_LINKED * other.unit_linked_expenses
