"""Serving the scheduled flow as a Prefect deployment."""

import logging
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client, serve
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from annuitas.flows.prefect.project_file import deployment_name
from annuitas.flows.prefect.schedule import supervision
from annuitas.flows.prefect.schedule.month_end_flow import month_end_flow
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.flows.prefect.schedule.notify import (
    FAILED,
    FALLBACKS,
    Sender,
    addresses,
    notify,
    senders,
    webhook_url,
)
from annuitas.flows.progress import describe, error
from annuitas.valuation.errors import InputError

SERVER_DIED = (
    "The schedule's local Prefect server has died, so the schedule has stopped. Its log is "
    "prefect/server.log in the store. Start the schedule again."
)


def timetable(calendar: Calendar) -> Any:
    try:
        return Cron(calendar.settings.cron, timezone=calendar.settings.timezone)
    except ValueError:
        raise InputError(
            f"{calendar.config}: schedule.cron = {calendar.settings.cron!r} is not a cron "
            'expression. "0 6 1 * *" is 06:00 on the first of each month.'
        ) from None


def serve_deployment(
    calendar: Calendar, reports: bool, server: "subprocess.Popen[bytes] | None" = None
) -> None:
    """Until it is interrupted, or its own `server` dies. A first run starts at once."""
    settings, path = calendar.settings, calendar.config.resolve()
    ready = senders(path)
    for key, address in addresses(path).items():
        os.environ[FALLBACKS[key]] = webhook_url(address) if key == "webhook" else address
    deployment: Any = month_end_flow.to_deployment(
        name := deployment_name(path),
        schedule=timetable(calendar),
        parameters={"config": str(path), "reports": reports},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    start_run = partial(_start_run, deployment.apply())
    with supervision.scheduler_folder() as folder:
        start_run()
        describe(
            [
                ("Deployment", f"{month_end_flow.name}/{name}"),
                ("Schedule", f"{settings.cron} in {settings.timezone}"),
                ("Due now", ", ".join(map(str, calendar.due())) or "nothing"),
                ("To stop", "press Ctrl+C"),
            ]
        )
        _beside(_retry_on_change, folder, settings.poll.total_seconds(), start_run)
        if server:
            _beside(_end_with_server, server, folder, path, ready)
        logging.getLogger("prefect.runner").setLevel(logging.WARNING)
        serve(deployment, print_starting_message=False, limit=1)


def _start_run(deployment: UUID) -> None:
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(deployment)


def _beside(work: Callable[..., None], *arguments: object) -> None:
    """With this thread's context, which has the server's address."""
    threading.Thread(target=copy_context().run, args=(work, *arguments), daemon=True).start()


def _retry_on_change(folder: Path, seconds: float, start_run: Callable[[], None]) -> None:
    while True:
        time.sleep(seconds)
        with suppress(httpx.HTTPError, OSError):  # the next look tries again
            if supervision.watched_file_has_changed(folder):
                start_run()
                supervision.watch([])


def _end_with_server(
    server: "subprocess.Popen[bytes]", folder: Path, config: Path, ready: Mapping[str, Sender]
) -> None:
    """At once, since an orderly stop would wait for that server's answers."""
    server.wait()
    if (folder / supervision.RUNNING).exists():
        supervision.mark_as_stopping()
        error(SERVER_DIED)
        notify(config, FAILED, SERVER_DIED, ready)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)
