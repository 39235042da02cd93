"""The [schedule] table."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from annuitas.schemas.config.fields import Day
from annuitas.schemas.tabular.reading import time_zone
from annuitas.valuation.types import Parameters

UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}


def _span(value: object) -> timedelta:
    match = (
        re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?([smhd])", value) if isinstance(value, str) else None
    )
    if not match:
        raise ValueError('must be a number and s, m, h or d, in quotes, such as "15d"')
    return timedelta(**{UNITS[match[2]]: float(match[1])})


def _span_text(span: timedelta) -> str:
    counts = ((span / timedelta(**{name: 1}), unit) for unit, name in UNITS.items())
    return next(f"{count:.10g}{unit}" for count, unit in counts if count < 10_000)


def _address(url: str) -> str:
    if not re.fullmatch(r"https?://\S+|\$\w+", url):
        raise ValueError("must start with https://, or be $NAME for an environment variable")
    return url


def _block(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", name):
        raise ValueError('must be a block\'s type and name, such as "slack-webhook/actuaries"')
    return name


Span = Annotated[timedelta, BeforeValidator(_span), PlainSerializer(_span_text)]


class Schedule(Parameters):
    timezone: Annotated[str, AfterValidator(time_zone)]
    cron: str = "0 6 1 * *"
    first_month: Day | None = None
    deadline: Span = timedelta(days=15)
    poll: Annotated[Span, Field(gt=timedelta(0))] = timedelta(minutes=10)
    settle: Annotated[Span, Field(gt=timedelta(0))] = timedelta(minutes=1)
    retries: Annotated[int, Field(ge=0, le=100)] = 3
    retry_delay: Span = timedelta(minutes=5)
    late: Span | None = None
    notify_success: bool = False
    notify_block: Annotated[str, AfterValidator(_block)] | None = None
    webhook: Annotated[str, AfterValidator(_address)] | None = None
