"""annuitas schedule"""

import os
import signal
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from annuitas.flows.cli.options import ConfigFile, NoReports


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
    from annuitas.flows.prefect.schedule.months import Calendar

    calendar = Calendar.of(config, datetime.now(UTC))
    calendar.due()

    from annuitas.flows.prefect.schedule.deployment import serve_deployment, timetable
    from annuitas.flows.prefect.schedule.local_server import local_server
    from annuitas.flows.prefect.server import configured_url, require_answer

    timetable(calendar)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if url := configured_url():
        require_answer(url, "or unset it to start a local server")
        serve_deployment(calendar, not no_reports)
    else:
        calendar.store.create()
        with local_server(calendar.store.root / "prefect", port):
            serve_deployment(calendar, not no_reports)
