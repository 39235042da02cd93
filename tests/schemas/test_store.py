import hashlib
import json
import os
import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pytest

from annuitas.schemas.policies.batches import split_extract
from tests.configurations import STATED
from tests.helpers import POLICIES, spawn, through_catalogue

ANALYST = """
import sys, duckdb
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for query in sys.stdin:
    print(db.sql(query).fetchall()[0][0], flush=True)
"""
VIEWS = ("runs", "policies", "results", "cash_flows", "totals", "rejects", "curves", "death_rates")
VIEWS += (
    "stresses",
    "provisions",
    "scr_run_off",
    "regimes",
    "missing",
    "shocked_curves",
    "qrt_cells",
    "sensitivities",
    "policy_changes",
    "analysis_of_change",
    "movement",
    "anomalies",
    "experience",
    "year_experience",
    "sign_offs",
    "simulated_paths",
    "simulated_quantiles",
)
PROFIT = '[[loadings]]\nname = "profit"\nexpenses = { share_of_payments = 0.03 }\n'


def test_every_view_is_keyed_and_money_is_decimal(project):
    project.run().ok()
    for view in (*VIEWS, *(f"history.{view}" for view in VIEWS)):
        columns = through_catalogue(project.store, f"DESCRIBE {view}")
        assert [c[:2] for c in columns[:2]] == [("run_id", "VARCHAR"), ("valuation_date", "DATE")]
        assert [c[0] for c in columns] == [
            c["column_name"] for c in project.sql(f"DESCRIBE {view}")
        ]
    assert project.one("SELECT DISTINCT typeof(best_estimate) FROM results") == "DECIMAL(18,2)"
    assert project.one(
        "SELECT value = (SELECT sum(best_estimate) FROM results) FROM totals "
        "WHERE measure = 'best_estimate'"
    )


def test_ended_policies_and_other_columns_are_kept(project):
    rows = [*POLICIES.splitlines(), "005,P2-1,1900-01-01,M,1970-01-01,5,,ended"]
    extras = ["Branch name,run_id", " Žilina ,a", '"a,""b",b', "007,c", ",d", "x,e"]
    project.write("policies.csv", "\n".join(map(",".join, zip(rows, extras, strict=True))))
    assert "'run_id' is stored as 'source_run_id'" in project.run().ok().messages
    stored = project.sql(
        'SELECT policy_id, "Branch name" b, source_run_id, source_row FROM policies'
    )
    assert [row["b"] for row in stored] == [" Žilina ", 'a,"b', "007", None, "x"]
    assert stored[4] == {"policy_id": "005", "b": "x", "source_run_id": "e", "source_row": 6}
    assert project.sql("SELECT row_count, policy_count, ended_count, rejected_count FROM runs") == [
        {"row_count": 5, "policy_count": 4, "ended_count": 1, "rejected_count": 0}
    ]


def test_a_rerun_is_not_counted_twice(project):
    project.run().ok()
    project.run("--date", "2026-01-31").ok()
    project.configure(PROFIT)
    latest = project.run().ok().text
    query = """SELECT (SELECT count(*) FROM results), (SELECT count(*) FROM history.results),
        count(profit_loading), count(interest_loading) FROM results"""
    assert through_catalogue(project.store, query) == [(8, 12, 4, 4)]
    assert list(project.sql(query)[0].values()) == [8, 12, 4, 4]
    assert project.one("SELECT run_id FROM runs WHERE valuation_date = '2025-12-31'") in latest


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_with_the_file_open_sees_a_new_run(project, read_only):
    project.configure(STATED)
    project.run().ok()
    command = [sys.executable, "-c", ANALYST, project.store / "annuitas.duckdb", str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as db:

        def ask(query):
            print(query, file=db.stdin, flush=True)
            return db.stdout.readline().strip()

        assert ask("SELECT count(*) FROM results") == "4"
        assert "Warning" not in project.run("--date", "2026-01-31").ok().messages
        assert ask("SELECT count(*) FROM results") == "8"
        project.configure(PROFIT)
        project.run("--date", "2026-02-28").ok()
        assert ask("SELECT count(profit_loading) FROM results") == "4"
        assert project.one("SELECT count(*) FROM runs") == 3


@pytest.mark.parametrize("name", ["moved", "o'brien [2025] *", "run_id=x/Žilina"])
def test_a_moved_store_works_at_once_and_takes_new_runs(project, name):
    project.run().ok()
    moved = project.folder / name
    moved.parent.mkdir(exist_ok=True)
    project.store = project.store.rename(moved)
    assert through_catalogue(moved, "SELECT count(*) FROM results") == [(4,)]
    assert project.one("SELECT count(*) FROM results") == 4

    project.run("--store", moved, "--date", "2026-01-31").ok()
    with duckdb.connect() as db:
        path = str(moved / "annuitas.duckdb").replace("'", "''")
        db.execute(f"ATTACH '{path}' AS book (READ_ONLY)")
        assert db.sql("SELECT count(DISTINCT run_id) FROM book.results").fetchall() == [(2,)]


def test_a_copied_store_reads_its_own_runs(project):
    project.run().ok()
    copy = shutil.copytree(project.store, project.folder / "copy")
    project.run("--date", "2026-01-31").ok()
    assert through_catalogue(copy, "SELECT count(*) FROM runs") == [(1,)]


def test_the_manifest_ties_the_run_to_its_inputs_and_files(project):
    project.run().ok()
    (folder,) = project.store.glob("runs/*")
    manifest = json.loads((folder / "manifest.json").read_text())
    inputs = {file["role"]: file["sha256"] for file in manifest["inputs"]}
    assert inputs["portfolio"] == hashlib.sha256(POLICIES.encode()).hexdigest()
    assert manifest["files"] == {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (*folder.glob("*.parquet"), folder / "inputs/1-valuation.toml")
    }
    assert manifest["configuration"]["bases"][2]["shifts"] == [-0.005]
    assert manifest["versions"]["polars"] == pl.__version__


def test_a_failed_write_leaves_no_part_of_a_run(project, monkeypatch):
    project.run().ok()
    before, write = set(project.store.rglob("*")), pl.DataFrame.write_parquet

    def fill_the_disk(frame, path, **options):
        if "measure" in frame.columns:
            raise OSError(28, "No space left on device")
        write(frame, path, **options)

    monkeypatch.setattr(pl.DataFrame, "write_parquet", fill_the_disk)
    assert "No space left" in project.run().refusal()
    assert set(project.store.rglob("*")) == before


def test_a_newer_format_is_refused(project):
    project.run().ok()
    (project.store / "store.json").write_text('{"format_version": 99}')
    assert "format version 99" in project.run().refusal()


def test_totals_do_not_depend_on_the_number_of_threads(project):
    project.annuitas("generate", "-n", 30_000, "-o", project.folder / "policies.csv").ok()
    for threads in ("1", "4"):
        env = os.environ | {"POLARS_MAX_THREADS": threads}
        spawn("run", project.config, "--direct", "--no-reports", env=env).ok()
    assert project.one("SELECT count(DISTINCT run_id) FROM history.totals") == 2
    for view in ("totals", "results", "cash_flows"):
        distinct = f"SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE run_id FROM history.{view})"
        assert project.one(distinct) == project.one(f"SELECT count(*) FROM {view}")


def test_an_input_that_changes_during_the_run_stops_it(project, monkeypatch):
    def still_being_copied(*arguments):
        table = split_extract(*arguments)
        project.write("policies.csv", POLICIES + "005,P3-1,1950-01-01,M,2020-01-01,5,,\n")
        return table

    monkeypatch.setattr("annuitas.flows.run.steps.split_extract", still_being_copied)
    assert "policies.csv changed during the run" in project.run().refusal()
