"""Annuitas against its peers and against itself, as ratios within one run.

    uv run --group bench python benchmarks/run.py [--help]

Exits with 1 if the engines disagree or a target is missed. Linux and macOS only.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from commands import PLAIN, PRODUCTS, VARIED, Bench

# What is measured, what it is a multiple of, the most that it may be, and the most GiB.
COMMANDS = {
    "run": ("The whole run", "copy", 5, 1.5),
    "large": ("Ten times the policies", "run", 11, 4),
    "second month": ("A second month", "run", 2, None),
    "ifrs17": ("The same under IFRS 17", "second month", 2, None),
    "many products": (f"{PRODUCTS} products", "run", 3, None),
    "simulation": ("1,000 paths", "run", 5, None),
    "varied": ("A varied book", "run", 5, 3),
    "large varied": ("Ten times those", "varied", 11, 4),
    "own rates": ("100,000 own rates", "run", 10, 2),
    "slovak": ("A Slovak-style file", "run", 2, None),
}
ENGINES = ("numba loop", "heavylight")
LEAST_RATIOS = {"first basis": (10, 80), "further basis": (30, 80)}
LEAST_ON_VARIED, MOST_FOR_FRAME, MOST_FOR_SAMPLE = 3, 5, 6


def verdict(met):
    return "met" if met else "MISSED"


def whole_commands(options):
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.policies)
        found = bench.medians(options.rounds) | ({} if options.no_large else bench.large_books())
        print(f"Whole commands on {os.cpu_count()} cores; medians of {options.rounds} rounds")
        print(f"  {'DuckDB copies the CSV':<24}{found['copy'].seconds:6.2f} s")
        for name, (title, base, most, most_gib) in COMMANDS.items():
            if name in found:
                seconds, gib = found[name]
                ratio = seconds / found[base].seconds
                yield (met := ratio <= most and gib <= (most_gib or gib))
                print(
                    f"  {title:<24}{seconds:6.2f} s {gib:5.2f} GiB {ratio:5.1f} × the {base} (at "
                    f"most {most}): {verdict(met)}"
                )
        bare, alone, default = bench.small_runs(options.rounds)
        yield (met := default / bare <= MOST_FOR_SAMPLE)
        print(
            f"  The sample: {bare:.1f} s bare, {alone:.1f} s with reports, {default:.1f} s with "
            f"Prefect too, which is {default / bare:.1f} × (at most {MOST_FOR_SAMPLE}): "
            f"{verdict(met)}"
        )
        for book in bench.as_parquet() if options.dask else ():
            alone, shared = (
                bench.run(book, *more).seconds for more in ((), ("--workers", options.dask))
            )
            print(
                f"  {book} under Prefect: {alone:.1f} s alone, {shared:.1f} s on "
                f"{options.dask} workers"
            )


def engines(options):
    # Imported late, since a child process starts with this one's memory.
    from engines import PEER_POLICIES, compare, compare_frame, compare_varied

    cost = compare(PLAIN, options.policies)
    print(f"CPU microseconds for a policy and basis; heavylight values {PEER_POLICIES:,} of them")
    for name in ENGINES:
        print(f"  {name:<24}{cost[name]:8.3f}")
    for name, leasts in LEAST_RATIOS.items():
        targets = dict(zip(ENGINES, leasts, strict=True))
        ratios = {peer: cost[peer] / cost[name] for peer in ENGINES}
        yield (met := all(ratios[peer] >= least for peer, least in targets.items()))
        times = ", ".join(
            f"{ratios[peer]:.0f} × {peer} (at least {least})" for peer, least in targets.items()
        )
        print(f"  {'Annuitas, ' + name:<24}{cost[name]:8.3f}  {times}: {verdict(met)}")

    loop, *own = compare_varied(VARIED, options.policies)
    print(f"  {'varied: numba loop':<24}{loop:8.3f}")
    for name, each in zip(LEAST_RATIOS, own, strict=True):
        yield (met := loop / each >= LEAST_ON_VARIED)
        print(
            f"  {'varied: ' + name:<24}{each:8.3f}  {loop / each:.1f} × (at least "
            f"{LEAST_ON_VARIED}): {verdict(met)}"
        )
    whole, engine = compare_frame(PLAIN, options.policies)
    yield (met := whole / engine <= MOST_FOR_FRAME)
    print(
        f"annuitas.value takes {whole:.2f} s on the clock, and the engine's first basis "
        f"{engine:.2f} s: {whole / engine:.1f} × (at most {MOST_FOR_FRAME}): {verdict(met)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--no-large", action="store_true", help="leave out the two books of ten times as many"
    )
    parser.add_argument("--dask", type=int, metavar="N", help="also time N local Dask workers")
    chosen = parser.parse_args()
    print(f"{chosen.policies:,} policies")
    results = [*whole_commands(chosen), *engines(chosen)]
    sys.exit(0 if all(results) else "A target was missed.")
