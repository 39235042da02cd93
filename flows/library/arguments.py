"""Arguments as a notebook gives them."""

from datetime import date, datetime
from pathlib import Path

from annuitas.valuation.errors import InputError

DateLike = date | str
PathLike = str | Path


def as_date(day: DateLike | None) -> date | None:
    """From a date, a timestamp at midnight, or text such as 2025-12-31."""
    if day is None or type(day) is date:
        return day
    try:
        moment = datetime.fromisoformat(str(day))
    except ValueError:
        moment = None
    if moment is None or moment.time() != datetime.min.time():
        raise InputError(f"{day!r} is not a date of the form YYYY-MM-DD.")
    return moment.date()
