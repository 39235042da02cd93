"""The engine against a per-policy numba loop, and the memory of a whole run.

    uv run --group bench python benchmarks/run.py [--policies N]

Exits with 1 if the two disagree or a target is missed. Linux and macOS only.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba_loop
import numpy as np

import annuitas
from valuation.engine.book import arrange
from valuation.engine.present_values import present_values
from valuation.synthetic.book import synthetic_book

SAMPLE = Path(__file__).parents[1] / "sample_portfolio/valuation.toml"
COMMAND = [sys.executable, "-c", "from flows.cli import main; main()"]
ROUNDS = 5
TARGET_RATIO, TARGET_GIB = 5, 2


def cpu_seconds(work):
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def compare(count):
    """The loop's CPU time over the engine's. Both start from the same frame of policies."""
    given = annuitas.load_assumptions(SAMPLE)
    day, basis, products = given.valuation_date, given.basis, given.products
    policies = synthetic_book(count, day, seed=1).rechunk()
    numba_loop.present_values(policies.head(100), day, basis, products)  # compiles it

    rounds = []
    for _ in range(ROUNDS):
        loop, expected = cpu_seconds(
            lambda: numba_loop.present_values(policies, day, basis, products)
        )
        arranging, book = cpu_seconds(lambda: arrange(policies, day, products))
        valuing, found = cpu_seconds(lambda book=book: present_values(book, basis))
        np.testing.assert_allclose(found.to_numpy(), expected, rtol=0, atol=1e-6)
        rounds.append((loop, arranging + valuing, valuing))

    loop, first, further = map(statistics.median, zip(*rounds, strict=True))
    print(f"{count:,} policies, twelve products; median CPU seconds of {ROUNDS} rounds")
    print(f"  numba loop                  {loop:6.3f}")
    print(f"  engine, first basis         {first:6.3f}  {loop / first:5.1f} times as fast")
    print(f"  engine, each further basis  {further:6.3f}  {loop / further:5.1f} times as fast")
    print(f"  largest difference          {np.abs(found.to_numpy() - expected).max():.0e}")
    return loop / first


def whole_run(count):
    """Peak GiB of `annuitas run --direct --no-reports` on a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, "policies.csv")
        subprocess.run([*COMMAND, "generate", "-n", str(count), "-o", book], check=True)
        options = [
            "--portfolio",
            book,
            "--store",
            Path(folder, "store"),
            "--direct",
            "--no-reports",
        ]
        started = time.perf_counter()
        subprocess.run([*COMMAND, "run", SAMPLE, *options], check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    gib = peak / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"Whole run on {os.cpu_count()} cores: {seconds:.1f} s, at most {gib:.2f} GiB")
    return gib


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", type=int, default=1_000_000)
    count = parser.parse_args().policies
    # The run goes first: a child process starts with its parent's peak memory.
    gib, ratio = whole_run(count), compare(count)
    sys.exit(0 if ratio >= TARGET_RATIO and gib <= TARGET_GIB else "A target was missed.")
