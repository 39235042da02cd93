import io
import shutil
import zipfile

import polars as pl
import pytest

import annuitas as an
from tests.helpers import POLICIES, Project

QUERY = "SELECT policy_id, best_estimate, valuation_date FROM results ORDER BY 1"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("sql"), None)
    an.run(project.config, reports=False)
    return project.store


@pytest.fixture
def sql(project, store):
    shutil.copytree(store, project.store)
    return lambda query, *options: project.annuitas(
        "sql", query, "--store", project.store, *options
    )


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "query",
    [
        "COPY results TO 'out.csv'",
        "EXPLAIN ANALYZE COPY results TO 'out.csv'",
        "SELECT 1; COPY results TO 'out.csv'",
        "EXPORT DATABASE 'out'",
        "ATTACH 'store/annuitas.duckdb' AS writable",
        "SET enable_external_access = true",
        "DROP VIEW results",
        "DELETE FROM results",
        "FROM read_csv('policies.csv')",
        "FROM enable_logging(storage = 'file', storage_path = 'log')",
        "PRAGMA profiling_output = 'profile.json'",
    ],
)
def test_a_query_can_touch_no_file(project, sql, query, monkeypatch):
    monkeypatch.chdir(project.folder)
    before = contents(project.folder)
    assert "Error" in sql(query).refusal()
    assert contents(project.folder) == before


def test_every_format_gives_the_same_figures(project, sql):
    expected = [row["best_estimate"] for row in project.sql(QUERY)]
    readers = {"csv": pl.read_csv, "json": pl.read_json, "parquet": pl.read_parquet}
    for name, read in (readers | {"xlsx": pl.read_excel}).items():
        path = project.folder / f"out.{name}"
        assert not sql(QUERY, "--output", path).ok().data
        for source in (path, io.BytesIO(sql(QUERY, "--format", name).ok().data)):
            assert read(source)["best_estimate"].cast(pl.Float64).to_list() == expected
    assert sql(QUERY).ok().text.splitlines()[2].split() == [
        "001",
        f"{expected[0]:.2f}",
        "2025-12-31",
    ]


@pytest.mark.parametrize("format", ["table", "csv", "json", "parquet", "xlsx"])
@pytest.mark.parametrize(
    "query",
    [
        "FROM results JOIN policies USING (policy_id)",
        "FROM rejects",
        "PIVOT totals ON measure USING sum(value)",
        "SUMMARIZE results",
        'SELECT 1.5 AS "^a$", \'b\' AS "*"',
        "SELECT [1, 2], {a: 1}, INTERVAL 3 MONTH, uuid(), 'a'::BLOB, now(), NULL, 'nan'::DOUBLE, "
        "sum(1), MAP {1: 2}, TIME '10:00', true, 1.5::DECIMAL(38, 10)",
    ],
)
def test_any_result_can_be_written(sql, query, format):
    assert sql(query, "--format", format).ok().data


def test_text_that_looks_like_a_formula_stays_text(project, sql):
    project.write("policies.csv", POLICIES.replace("001", "=1+1").replace("002", "{=2+2}"))
    project.run().ok()
    query = "SELECT policy_id, -1.5 AS negative FROM results"
    assert project.sql(query)[0]["policy_id"] == "=1+1"
    assert sql(query, "--format", "csv").text.splitlines()[1] == "'=1+1,-1.5"
    with zipfile.ZipFile(io.BytesIO(sql(query, "--format", "xlsx").data)) as workbook:
        sheet = workbook.read("xl/worksheets/sheet1.xml").decode()
    assert "=1+1" in sheet
    assert "<f" not in sheet


def test_mistakes_are_explained(project, sql):
    assert "best_estimate" in sql("SELECT best_estimat FROM results").refusal()
    (results,) = project.store.glob("runs/*/results.parquet")
    assert "part of the store" in sql(QUERY, "--output", results).refusal()
    assert sql(QUERY, "--output", "out.doc").status == 2
    assert "holds no run" in project.annuitas("sql", QUERY, "--store", project.folder).refusal()
