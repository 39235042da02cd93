"""The tests run side by side, so one thread each is fastest. Commands that they start use all."""

import gc
import os

gc.set_threshold(200_000, 50, 100)  # as the command does

if "POLARS_MAX_THREADS" not in os.environ:
    os.environ["POLARS_MAX_THREADS"] = "1"
    import polars

    polars.thread_pool_size()  # starts the pool
    del os.environ["POLARS_MAX_THREADS"]
