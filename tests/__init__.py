"""The tests run side by side, so one thread each is fastest."""

import gc
import os

gc.set_threshold(200_000, 50, 100)  # as the command does

# On a core of its own, a process hands its many small queries to polars's thread sooner.
if worker := os.environ.get("PYTEST_XDIST_WORKER", None):
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        os.sched_setaffinity(0, {cores[int(worker[2:]) % len(cores)]})

if "POLARS_MAX_THREADS" not in os.environ:
    os.environ["POLARS_MAX_THREADS"] = "1"
    import polars

    polars.thread_pool_size()  # starts the pool
    del os.environ["POLARS_MAX_THREADS"]
