"""annuitas schedule"""

import os
import signal
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows.cli.options import ConfigFile, NoReports
from annuitas.valuation.errors import InputError


def schedule(
    config: ConfigFile,
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="The port of the local Prefect server.")
    ] = 4200,
    no_reports: NoReports = False,
) -> None:
    """Value each month-end once its files have arrived. It reads the table [schedule].

    Unless PREFECT_API_URL names a server, it starts one on this machine, with a password.
    """
    # The flow runs in another process, so its log is the progress here.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        _serve(config, port, not no_reports)
    except Exception as problem:  # under a service manager, nobody is watching
        from annuitas.flows.prefect.schedule.notify import FAILED, notify
        from annuitas.flows.progress import message_of

        cause = message_of(problem) if isinstance(problem, InputError) else type(problem).__name__
        notify(config, FAILED, f"The schedule has stopped. {cause}")
        raise


def _serve(config: Path, port: int, reports: bool) -> None:
    from annuitas.flows.prefect.schedule.months import Calendar

    calendar = Calendar.of(config, datetime.now(UTC))
    for day in calendar.due()[:1]:
        calendar.files(day)

    from annuitas.flows.prefect.schedule.deployment import serve_deployment, timetable
    from annuitas.flows.prefect.schedule.local_server import local_server
    from annuitas.flows.prefect.server import configured_url, require_answer

    timetable(calendar)
    if url := configured_url():
        require_answer(url, "or unset it to start a local server")
        serve_deployment(calendar, reports)
    else:
        calendar.store.create()
        with local_server(calendar.store.root / "prefect", port) as server:
            serve_deployment(calendar, reports, server)
