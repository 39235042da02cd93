"""The monthly grid. Months are numbered 12 · year + (month − 1)."""

import calendar
from datetime import date, datetime, timedelta

import polars as pl

from annuitas.valuation.errors import InputError


def month_of(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_zero(valuation_date: date) -> int:
    """The number of projection month t = 0, which starts the morning after the valuation date."""
    month = month_of(valuation_date)
    if valuation_date.day != month_end(month).day:
        raise InputError(
            f"The valuation date must be a month's last day, and {valuation_date} is not. "
            f"Did you mean {month_end(month)}?"
        )
    return month + 1


def month_end(month: int) -> date:
    year, index = divmod(month, 12)
    return date(year, index + 1, calendar.monthrange(year, index + 1)[1])


def first_year(valuation_date: date) -> int:
    """The calendar year of projection month t = 0."""
    return month_zero(valuation_date) // 12


def years_later(valuation_date: date, years: int) -> date:
    return month_end(month_zero(valuation_date) - 1 + 12 * years)


def month_ends(first: date, last: date) -> list[date]:
    """Every month-end from one to the other."""
    return [month_end(month - 1) for month in range(month_zero(first), month_zero(last) + 1)]


def last_month_end(today: date) -> date:
    """The last month-end that lies before a day."""
    return today.replace(day=1) - timedelta(days=1)


def first_of_month(month: pl.Expr) -> pl.Expr:
    return pl.date(month // 12, month % 12 + 1, 1)


def duration(start_date: pl.Expr, valuation_date: date) -> pl.Expr:
    """d, the contract month at t = 0: 1 for a start in the valuation month, ≤ 0 for later."""
    return month_zero(valuation_date) - month_number(start_date)


def age_in_months(birth_date: pl.Expr, valuation_date: date) -> pl.Expr:
    """Age at t = 0, with the birth moved to the first of its month (day ≤ 15) or of the next."""
    moved = month_number(birth_date) + (birth_date.dt.day() > 15).cast(pl.Int32)
    return month_zero(valuation_date) - moved


def month_number(day: pl.Expr) -> pl.Expr:
    return 12 * day.dt.year() + day.dt.month().cast(pl.Int32) - 1


def as_date(day: date | str | None) -> date | None:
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
