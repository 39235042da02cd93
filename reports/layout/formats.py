"""Numbers and names as reports print them."""

from datetime import date
from decimal import Decimal

from annuitas.schemas.wording import counted
from annuitas.valuation.products import Product

Number = Decimal | float | int
MISSING = "n/a"
MONTHS = "January February March April May June July August September October November December"
FLOW_TITLES = {
    "pensions": "Pensions",
    "death": "Death benefits",
    "survivor": "Survivors’ pensions",
    "expenses": "Expenses",
}

MEASURES = {
    "scr_life": "Life underwriting risk",
    "scr_interest": "Interest rate risk",
    "scr_interest_up": "Interest rate risk, up",
    "scr_interest_down": "Interest rate risk, down",
    "scr_non_life": "Non-life risk",
    "sensitivity_interest_up": "Liabilities’ change with rates up",
    "sensitivity_interest_down": "Liabilities’ change with rates down",
    "adjustment_technical_provisions": "Loss absorbed by technical provisions",
    "adjustment_deferred_taxes": "Loss absorbed by deferred taxes",
    "simulated_mean": "Mean of the simulated paths",
    "run_off_loss": "Run-off loss at 99.5%",
    "bscr": "Basic SCR",
    "own_funds_mcr": "Own funds for the MCR",
    "scr": "SCR",
    "mcr": "MCR",
    "mcr_linear": "Linear MCR",
    "mcr_combined": "Combined MCR",
    "mcr_floor": "MCR floor",
    "mcr_cap": "MCR cap",
    "mcr_ratio_percent": "MCR ratio, %",
    "solvency_ratio_percent": "Solvency ratio, %",
    "ifrs17_liability": "IFRS 17 liability",
    "ifrs17_csm": "Contractual service margin",
    "ifrs17_profit": "IFRS 17 result, year to date",
}


def amount(value: Number, places: int = 2, minus: str = "−") -> str:
    return f"{value:z,.{places}f}".replace("-", minus)


def percent(value: Number | None, places: int = 2) -> str:
    return MISSING if value is None else f"{amount(value * 100, places)}%"


def rate(value: float) -> str:
    """An assumption, with all the digits that it has."""
    return f"{value * 100:.10g}%".replace("-", "−")


def share(part: Number, whole: Number) -> float | None:
    return float(part) / float(whole) if whole else None


def unit_for(largest: float) -> tuple[float, str]:
    """Of a chart's axis: its size, and the word for it."""
    units = (1e9, " billion"), (1e6, " million"), (1e3, " thousand")
    return next((each for each in units if largest >= 2 * each[0]), (1.0, ""))


def long_date(day: date) -> str:
    return f"{day.day} {MONTHS.split()[day.month - 1]} {day.year}"


def title(name: str) -> str:
    return (name[0].upper() + name[1:]).replace("_", " ")


def loading_title(name: str) -> str:
    return f"{title(name)} loading"


def measure_title(measure: str) -> str:
    if measure in MEASURES:
        return MEASURES[measure]
    if measure.endswith("_net"):
        return f"{measure_title(measure.removesuffix('_net'))}, net"
    if measure.startswith("undertaking_"):
        return f"{measure_title(measure.removeprefix('undertaking_'))}, whole undertaking"
    return f"{title(measure[4:])} risk" if measure.startswith("scr_") else title(measure)


def further_terms(terms: Product) -> str:
    """In words, those that a table of products has no column for."""
    limits = {"at least": terms.index_floor, "at most": terms.index_cap}
    death = "the last death" if terms.protection_on == "last_death" else "death"
    protected = f"{rate(terms.protection_share)} of the premium"
    phrases = {
        "guarantee paid as instalments": terms.guarantee_continues,
        "reversion also during the guarantee": terms.overlap,
        f"{rate(terms.own_share)} after the second life’s death": terms.own_share < 1,
        f"{protected} protected on {death}": terms.protection_share,
        f"index lagged by {counted(terms.index_lag_months, 'month')}": terms.index,
        **{
            f"rises of {word} {rate(limit)}": True
            for word, limit in limits.items()
            if limit is not None
        },
        f"rises each {MONTHS.split()[(terms.rise_month or 1) - 1]}": terms.rise_month,
        f"a guaranteed rate of {rate(terms.guaranteed_rate or 0)}": terms.guaranteed_rate
        is not None,
        "the first rise pro rata": terms.first_rise == "pro_rata",
        f"death rates × {terms.rating:g}": terms.rating != 1,
        f"the second life’s death rates × {terms.second_rating:g}": terms.second_rating != 1,
    }
    text = "; ".join(phrase for phrase, holds in phrases.items() if holds)
    return text and title(text)


def printable(text: str) -> str:
    """A terminal would act on control characters, so they are spelt out. Line breaks stay."""
    return "".join(
        c if c == "\n" or " " <= c < "\x7f" or c > "\x9f" else repr(c)[1:-1] for c in text
    )
