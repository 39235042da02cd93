"""A run as a Prefect flow, with its server, its schedule and any Dask cluster.

Prefect reads these settings when it is imported, which only this folder's modules do.
"""

import os

from annuitas.flows.prefect.proxy import LOOPBACK, bypass_proxy

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
os.environ.update(NO_TELEMETRY)
bypass_proxy(*LOOPBACK)
# Prefect's log still goes to its server; the terminal is kept for the run's own progress.
os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
