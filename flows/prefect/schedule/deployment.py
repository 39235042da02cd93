"""Serving the scheduled flow as a Prefect deployment."""

import hashlib
import logging
import re
from typing import Any

from prefect import get_client, serve
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from annuitas.flows.prefect.schedule.month_end_flow import month_end_flow
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.flows.prefect.schedule.notify import senders
from annuitas.flows.progress import describe
from annuitas.valuation.errors import InputError


def timetable(calendar: Calendar) -> Any:
    try:
        return Cron(calendar.settings.cron, timezone=calendar.settings.timezone)
    except ValueError:
        raise InputError(
            f"{calendar.config}: schedule.cron = {calendar.settings.cron!r} is not a cron "
            'expression. "0 6 1 * *" is 06:00 on the first of each month.'
        ) from None


def serve_deployment(calendar: Calendar, reports: bool) -> None:
    """Until it is interrupted. A first run starts at once, and catches up on missed months."""
    settings, path = calendar.settings, calendar.config.resolve()
    senders(settings)
    name = re.sub(r"\W+", "-", path.stem) + "-" + hashlib.sha256(bytes(path)).hexdigest()[:8]
    deployment: Any = month_end_flow.to_deployment(
        name,
        schedule=timetable(calendar),
        parameters={"config": str(path), "reports": reports},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(deployment.apply())
    describe(
        [
            ("Deployment", f"{month_end_flow.name}/{name}"),
            ("Schedule", f"{settings.cron} in {settings.timezone}"),
            ("Due now", ", ".join(map(str, calendar.due())) or "nothing"),
            ("To stop", "press Ctrl+C"),
        ]
    )
    logging.getLogger("prefect.runner").setLevel(logging.WARNING)
    serve(deployment, print_starting_message=False, limit=1)
