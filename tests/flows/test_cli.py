import io
import sys

import polars as pl
import pytest

import annuitas as an
from tests.helpers import ROOT, spawn

HEAVY = {"numpy", "polars", "duckdb", "pyarrow", "pandera", "prefect", "matplotlib"}
TRACED = [sys.executable, "-X", "importtime", "-m", "annuitas"]


def imported(*arguments):
    log = spawn(*arguments, command=TRACED).ok().messages
    return {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize("command", [(), ("run",), ("sql",)])
def test_help_imports_no_heavy_library(command):
    modules = imported(*command, "--help")
    assert "typer" in modules
    assert not modules & HEAVY


def test_a_direct_run_never_imports_prefect(project):
    modules = imported("run", project.config, "--direct")
    assert {"pandera", "duckdb", "matplotlib"} <= modules
    assert "prefect" not in modules


def test_wrong_usage_exits_with_2(annuitas, project):
    assert annuitas("run").status == 2
    assert project.run("--date", "31.12.2025").status == 2


def test_init_writes_a_sample_that_runs_and_overwrites_nothing(
    annuitas, tmp_path, no_pdf, no_catalogue
):
    annuitas("init", tmp_path / "new").ok()
    config = tmp_path / "new/valuation.toml"
    answer = annuitas("run", config, "--direct", "--no-reports").ok()
    assert "3,000 policies" in answer.text
    assert "Warning" not in answer.messages
    rolled = annuitas("generate", "--roll", tmp_path / "new/policies.csv", "--date", "2026-01-31")
    assert rolled.ok().data == (tmp_path / "new/policies_2026-01.csv").read_bytes()
    january = an.run(config, "2026-01-31", portfolio=tmp_path / "new/policies_2026-01.csv")
    assert not january.notices
    assert "Missing" not in january.reports[0].read_text("utf-8")
    steps = january.read("provision_changes").filter(pl.col("technical_provisions") != 0)["step"]
    assert {step for step in steps if "assumptions" in step} == {
        "curve_assumptions",
        "expense_assumptions",
    }
    config.write_text("mine")
    assert "already has" in annuitas("init", tmp_path / "new").refusal()
    assert config.read_text() == "mine"


def test_generated_books_are_seeded_valid_and_believable(annuitas):
    def generate(seed):
        return annuitas("generate", "-n", 5000, "--seed", seed, "--date", "2026-02-28").ok().data

    assert generate(7) == generate(7) != generate(8)
    book = pl.read_csv(io.BytesIO(generate(7)), try_parse_dates=True)
    assert set(book["product"]) == set(an.PRODUCTS)
    assert set(book["sex"]) == {"M", "F", None}
    assert (2026 - book["birth_date"].dt.year()).is_between(55, 100).all()

    given = an.load_assumptions(ROOT / "sample_portfolio/valuation.toml")
    valuation = an.value(book, given.valuation_date.replace(2026, 2, 28), given.basis)
    assert ["built-in escalation" in notice for notice in valuation.notices] == [True]
    assert 0.5 < float(valuation.totals["best_estimate"]) / book["premium"].sum() < 1
