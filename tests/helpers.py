import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date
from html.parser import HTMLParser
from pathlib import Path

import duckdb
import polars as pl

from annuitas import mortality_table
from annuitas.flows.cli import main
from annuitas.schemas.store.folder import StoreFolder

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "annuitas"]
YEAR_END = date(2025, 12, 31)

POLICIES = """\
policy_id,product,birth_date,sex,start_date,payment,premium,status
001,P2-1,1958-03-01,M,2022-05-17,100.50,20000,in_force
002,P2-6,1955-11-16,F,2019-01-01,1250.25,,in_force
003,P3-4,1962-07-31,,2026-03-01,75,25000,in_force
004,P2-4,,,2025-04-20,60,,survivor
"""
HEAD = 'valuation_date = 2025-12-31\nportfolio = "policies.csv"\nstore = "store"\n'
FLAT = '[curve]\nkind = "flat"\nrate = 0.02\n'
MAKEHAM = """\
[mortality]
kind = "makeham"
male = { a = 0.001, b = 0.00004, c = 1.1 }
female = { a = 0.0005, b = 0.00002, c = 1.1 }
"""


@dataclass
class Answer:
    status: int
    data: bytes
    messages: str

    @property
    def text(self):
        return self.data.decode()

    def ok(self):
        assert self.status == 0, self.messages
        return self

    def refusal(self):
        assert self.status == 1, self.messages
        assert "Traceback" not in self.messages
        return self.messages


def call(arguments, capture, monkeypatch):
    capture.readouterr()
    monkeypatch.setattr(sys, "argv", ["annuitas", *map(str, arguments)])
    try:
        main()
    except SystemExit as exit_:
        out, err = capture.readouterr()
        return Answer(exit_.code or 0, out, err.decode())


def spawn(*arguments, command=COMMAND, **options):
    """The command in a process of its own."""
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, **options)
    return Answer(done.returncode, done.stdout, done.stderr.decode())


class Project:
    """A folder with a small working configuration."""

    def __init__(self, folder, annuitas):
        self.folder, self.annuitas = folder, annuitas
        self.config, self.store = folder / "valuation.toml", folder / "store"
        self.write("policies.csv", POLICIES)
        self.configure()

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def configure(self, more="", *, head=HEAD, curve=FLAT, mortality=MAKEHAM):
        return self.write("valuation.toml", head + curve + mortality + more)

    def run(self, *options, reports=False):
        skip = () if reports else ("--no-reports",)
        return self.annuitas("run", self.config, "--direct", *skip, *options)

    def command(self, *arguments):
        return self.annuitas(*arguments, "--store", self.store)

    def value(self, day, policies=None, **options):
        """Run one date, on these policies or on the last ones."""
        if policies:
            self.write("policies.csv", policies)
        self.run("--date", day, **options).ok()
        return StoreFolder(self.store).find(None)

    def sql(self, query):
        answer = self.annuitas("sql", query, "--store", self.store, "--format", "json").ok()
        return json.loads(answer.text)

    def one(self, query):
        (row,) = self.sql(query)
        (value,) = row.values()
        return value


def policy(**changes):
    """A frame of one policy: a life of 65 whose first month starts at t = 0."""
    row = {
        "policy_id": "1",
        "product": "P3-1",
        "birth_date": date(1961, 1, 1),
        "sex": None,
        "start_date": date(2026, 1, 1),
        "payment": 1.0,
    }
    return pl.DataFrame([row | changes])


def hmd_file(path, content, values, ages, years):
    """A synthetic file in the Human Mortality Database's layout; `values` is by [year][age]."""
    rows = [
        f"  {year}  {age}  {value}  {value}  {value}"
        for year, row in zip(years, values, strict=True)
        for age, value in zip(ages, row, strict=True)
    ]
    title = f"Synthetic, {content} (period 1x1), \tLast modified: 1 Jan 2026"
    path.write_text("\n".join([title, "", "  Year  Age  Female  Male  Total", *rows, ""]))
    return path


def qx(mortality, sex, age, year=2026):
    table = mortality_table(mortality, [year])
    return table.filter(age=age)[sex].item()


def environment(home, **more):
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}
    return own | {"PREFECT_HOME": str(home)} | more


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def eventually(probe, seconds):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return found


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def through_catalogue(store, query):
    with duckdb.connect(store / "annuitas.duckdb", read_only=True) as db:
        return db.sql(query).fetchall()
