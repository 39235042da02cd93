"""Numbers and names as reports print them."""

from datetime import date
from decimal import Decimal

Number = Decimal | float | int
MISSING = "n/a"
MONTHS = "January February March April May June July August September October November December"


def amount(value: Number, places: int = 2, minus: str = "−") -> str:
    return f"{value:z,.{places}f}".replace("-", minus)


def percent(value: Number | None, places: int = 2) -> str:
    return MISSING if value is None else f"{amount(value * 100, places)}%"


def rate(value: float) -> str:
    """An assumption, with all the digits that it has."""
    return f"{value * 100:.10g}%".replace("-", "−")


def share(part: Number, whole: Number) -> float | None:
    return float(part) / float(whole) if whole else None


def long_date(day: date) -> str:
    return f"{day.day} {MONTHS.split()[day.month - 1]} {day.year}"


def title(name: str) -> str:
    return (name[0].upper() + name[1:]).replace("_", " ")


def loading_title(name: str) -> str:
    return f"{title(name)} loading"
