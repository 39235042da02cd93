"""The Dask cluster of a run: one that is started here, or one that is running."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from annuitas.flows.progress import shown
from annuitas.flows.run.privacy import ShareableError
from annuitas.schemas.policies.batches import Batching

CONNECT_SECONDS = 20


class ClusterFault(ShareableError):
    """It may pass, so a schedule tries again."""


@contextmanager
def task_runner(batching: Batching) -> Iterator[Any]:
    """Prefect's runner, started, for the cluster that is asked for; or None."""
    if not batching.on_dask:
        yield None
        return
    try:
        from distributed import Client, LocalCluster
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ShareableError(
            "Dask is an optional extra. In a copy of Annuitas, install it with: "
            "pip install '.[dask]'"
        ) from None

    with ExitStack() as stack:
        address = batching.scheduler
        if address:
            with shown(f"Connecting to the Dask scheduler at {address}"):
                _require_workers(Client, address)
        else:
            with shown(f"Starting {batching.workers} Dask workers"):
                threads = max(1, (os.cpu_count() or 1) // (batching.workers or 1))
                cluster = LocalCluster(
                    n_workers=batching.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    env={"POLARS_MAX_THREADS": str(threads)},
                )
                address = stack.enter_context(cluster).scheduler_address
        yield stack.enter_context(DaskTaskRunner(address=address))


def _require_workers(client: Any, address: str) -> None:
    try:
        with client(address, timeout=CONNECT_SECONDS, set_as_default=False) as connected:
            connected.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ClusterFault(
            f"The Dask scheduler at {address} does not answer, or has no worker ({error}). "
            "Start them, or correct the address."
        ) from None
