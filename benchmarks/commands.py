"""Whole commands, each in a process of its own: their time on the clock and their peak memory."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SAMPLE = Path(__file__).parents[1] / "sample_portfolio"
PLAIN = Path(__file__).with_name("plain.toml")
VARIED = SAMPLE.parent / "examples/varied.toml"
ANNUITAS = [sys.executable, "-m", "annuitas"]
COPY = "import duckdb, sys; duckdb.read_csv(sys.argv[1]).write_parquet(sys.argv[2])"
RENAME = """
import sys, polars as pl
book = pl.read_csv(sys.argv[1], infer_schema=False)
kind = pl.row_index() % int(sys.argv[3])
book.with_columns(product=pl.format("X{}", kind)).write_csv(sys.argv[2])
"""
SLOVAK = r"""
import sys, polars as pl
book = pl.read_csv(sys.argv[1], try_parse_dates=True)
amounts = pl.col("payment", "premium").cast(pl.Decimal(12, 2)).cast(pl.String)
text = book.with_columns(
    pl.col(pl.Date).dt.to_string("%-d. %-m. %Y"),
    amounts.str.replace(r"(\d)(\d{3})\.", "${1}\u00a0${2}.").str.replace(r"\.", ",") + " \u20ac",
    pl.col("sex").replace({"M": "mu\u017e", "F": "\u017eena"}),
).write_csv(separator=";", line_terminator="\r\n")
open(sys.argv[2], "wb").write(("Synthetic\r\n\r\n" + text).encode("cp1250"))
"""
OWN_RATES = """
import sys, numpy as np, polars as pl
book = pl.read_csv(sys.argv[1], n_rows=100_000, infer_schema=False)
draws = np.random.default_rng(1).random((2, len(book)))
own = {"rating": 0.7 + 2 * draws[0], "escalation": 0.05 * draws[1]}
no_index = dict.fromkeys(["index", "index_floor", "index_cap"])
book.with_columns(**own, **no_index).write_csv(sys.argv[2])
"""
PRODUCTS = 200
IFRS17 = """
[ifrs17]
opening = { date = 2025-12-31, balances = "opening.csv" }
portfolios = { a = ["P2-1", "P2-2"], b = ["P2-3", "P2-4"], c = ["P3-1", "P3-2", "P3-3"] }
"""
OPENING = "portfolio,cohort,last_cohort,approach,csm,locked_in_rate\n" + "".join(
    f"{portfolio},{year if year > 2014 else 1990},{year},fair_value,0,{(year - 2010) / 500}\n"
    for portfolio in ("a", "b", "c", "with_profits", "other")
    for year in range(2014, 2026)
)
"""Sixty groups, each with its own locked-in curve."""


class Measure(NamedTuple):
    seconds: float
    gib: float


def measured(*command):
    started = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    messages = child.stderr.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(messages.decode())
    peak = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return Measure(time.perf_counter() - started, peak)


def many_products():
    """No two have the same escalation, so none shares all its factor tables with another."""
    return "".join(
        f"[products.X{n}]\nfrequency = {(12, 12, 4, 2, 1)[n % 5]}\nescalation = {n / 8000}\n"
        f'timing = "{("arrears", "advance")[n % 2]}"\nguarantee_years = {(0, 5, 7, 10)[n % 4]}\n'
        f"refund_premium = {str(n % 3 == 0).lower()}\nsurvivor_share = {(1 + n % 7) / 7}\n"
        f"survivor_years = {(5, 6, 10)[n % 3]}\n" + ("term_years = 30\n" if n % 6 == 0 else "")
        for n in range(PRODUCTS)
    )


class Bench:
    """Books of `count` policies in a folder, and the commands on them."""

    def __init__(self, folder, count):
        self.folder, self.count = folder, count
        for name in ("swaps.csv", "slovakia_lee_carter.json"):
            shutil.copy(SAMPLE / name, folder)
        (folder / "valuation.toml").write_text(
            PLAIN.read_text().replace("../sample_portfolio/", "")
        )
        book = folder / "book.csv"
        measured(*ANNUITAS, "generate", "-n", count, "-o", book)
        measured(
            *ANNUITAS, "generate", "--roll", book, "--date", "2026-01-31", "-o", folder / "next.csv"
        )
        measured(sys.executable, "-c", RENAME, book, folder / "many.csv", PRODUCTS)
        measured(sys.executable, "-c", SLOVAK, book, folder / "slovak.csv")
        (folder / "many.toml").write_text((folder / "valuation.toml").read_text() + many_products())
        (folder / "ifrs17.toml").write_text((folder / "valuation.toml").read_text() + IFRS17)
        (folder / "opening.csv").write_text(OPENING)

        measured(*ANNUITAS, "generate", "--varied", "-n", count, "-o", folder / "varied.csv")
        measured(sys.executable, "-c", OWN_RATES, folder / "varied.csv", folder / "own.csv")
        varied = VARIED.read_text()
        (folder / "varied.toml").write_text(varied.replace("../sample_portfolio/", ""))
        self.sample("--direct", "--no-reports")  # compiles the engine

    def run(self, book, *options, command="run", config="valuation.toml", fresh=True):
        store = self.folder / "store"
        if fresh:
            shutil.rmtree(store, ignore_errors=True)
        where = "--portfolio", self.folder / book, "--store", store, "--no-reports"
        return measured(*ANNUITAS, command, self.folder / config, *where, *options)

    def sample(self, *options):
        with tempfile.TemporaryDirectory() as store:
            return measured(
                *ANNUITAS, "run", SAMPLE / "valuation.toml", "--store", store, *options
            ).seconds

    def round(self):
        folder = self.folder
        return {
            "copy": measured(
                sys.executable, "-c", COPY, folder / "book.csv", folder / "copy.parquet"
            ),
            "run": self.run("book.csv", "--direct"),
            "second month": self.run("next.csv", "--direct", "--date", "2026-01-31", fresh=False),
            "opening": self.run("book.csv", "--direct", config="ifrs17.toml"),
            "ifrs17": self.run(
                "next.csv", "--direct", "--date", "2026-01-31", config="ifrs17.toml", fresh=False
            ),
            "many products": self.run("many.csv", "--direct", config="many.toml"),
            "slovak": self.run("slovak.csv", "--direct"),
            "varied": self.run("varied.csv", "--direct", config="varied.toml"),
            "own rates": self.run("own.csv", "--direct", config="varied.toml"),
            "simulation": self.run("book.csv", "--direct", command="simulate"),
        }

    def small_runs(self, rounds):
        ways = ("--direct", "--no-reports"), ("--direct",), ()
        found = [[self.sample(*options) for options in ways] for _ in range(rounds)]
        return map(statistics.median, zip(*found, strict=True))

    def large(self, name, *options):
        if not (path := self.folder / name).exists():
            measured(*ANNUITAS, "generate", *options, "-n", 10 * self.count, "-o", path)
        return name

    def large_books(self):
        """One round of each."""
        varied = self.large("large_varied.csv", "--varied")
        return {
            "large": self.run(self.large("large.csv"), "--direct"),
            "large varied": self.run(varied, "--direct", config="varied.toml"),
        }

    def as_parquet(self):
        for name in ("book.csv", self.large("large.csv")):
            path = self.folder / name
            measured(sys.executable, "-c", COPY, path, path.with_suffix(".parquet"))
            yield path.with_suffix(".parquet").name

    def medians(self, rounds):
        found = [self.round() for _ in range(rounds)]
        return {
            name: Measure(
                statistics.median(each[name].seconds for each in found),
                max(each[name].gib for each in found),
            )
            for name in found[0]
        }
