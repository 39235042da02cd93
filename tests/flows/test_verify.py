"""Hashes, recomputation from the store alone, and stores of earlier formats."""

import json
import random
import shutil
import zipfile

import duckdb
import numpy as np
import polars as pl
import pytest

from annuitas.valuation.engine import ENGINE_VERSION
from annuitas.valuation.engine.present_values import PresentValues
from annuitas.valuation.solvency.standard_formula import MCR_FACTORS
from tests.configurations import CURVE, EVERYTHING
from tests.helpers import MAKEHAM, POLICIES, ROOT

pytestmark = pytest.mark.usefixtures("no_pdf")


@pytest.fixture
def stored(project):
    project.value("2025-12-31")
    project.command("sign-off", "2025-12-31").ok()
    project.value("2026-01-31")
    project.command("verify").ok()
    return project


def test_one_changed_byte_in_any_file_is_found_and_named(stored):
    draw = random.Random(1)
    files = [
        p
        for folder in ("runs", "sign_offs")
        for p in (stored.store / folder).rglob("*")
        if p.is_file()
    ]
    assert len(files) > 45
    for path in files:
        whole = path.read_bytes()
        changed = bytearray(whole)
        changed[draw.randrange(len(whole) - 1)] ^= 1
        path.write_bytes(changed)
        named = path.with_suffix("") if path.stem == "manifest" else path
        assert (
            str(named if path.suffix != ".sha256" else path.parent)
            in stored.command("verify").refusal()
        )
        path.write_bytes(whole)


def test_missing_and_foreign_files_and_runs_are_found(stored):
    first, second = sorted(stored.store.glob("runs/*"))
    shutil.copyfile(second / "results.parquet", second / "results.2.parquet")
    (second / "totals.parquet").unlink()
    shutil.rmtree(first)
    messages = stored.command("verify").refusal()
    for words in (
        "results.2.parquet is not part",
        "totals.parquet is missing",
        "signed it off",
        "opened from it",
    ):
        assert words in messages
    (second / "manifest.json").unlink()
    assert f"{second / 'manifest.json'} is missing" in stored.command("verify").refusal()
    assert "holds no run" in stored.annuitas("verify", "--store", stored.folder / "none").refusal()


def test_a_run_is_recomputed_with_its_inputs_gone(project, tmp_path_factory, monkeypatch):
    for name in ("swaps.csv", "slovakia_lee_carter.json"):
        shutil.copy(ROOT / "sample_portfolio" / name, project.folder)
    project.write("assets.csv", "maturity,amount\n2,200000\n25,300000\n")
    mortality = '[mortality]\nkind = "lee_carter"\nfile = "slovakia_lee_carter.json"\n'
    mortality += "scale = { male = 0.9, female = 0.8, unisex = 0.85 }\n"
    loading = f'[[loadings]]\nname = "law"\n{MAKEHAM.replace("[m", "[loadings.m")}'
    project.configure(
        loading,
        curve=CURVE.replace(f"{ROOT}/sample_portfolio/", "") + EVERYTHING,
        mortality=mortality,
    )
    project.value("2026-12-31")
    project.value("2027-01-31", POLICIES.replace("002,", "007,"))
    project.store = project.store.rename(tmp_path_factory.mktemp("archive") / "store")
    shutil.rmtree(project.folder)
    assert project.command("verify", "--recompute").ok().text.count("same cents") == 2

    monkeypatch.setattr("annuitas.valuation.solvency.standard_formula.LONGEVITY_SCALE", 0.800001)
    messages = project.command("verify", "--recompute", "--run", "2026-12-31").refusal()
    assert "stresses.parquet: recomputing gives another result" in messages
    assert "scr_run_off.parquet" in messages
    assert "results.parquet" not in messages


def test_a_store_of_format_1_opens_whole_and_goes_on(project):
    with zipfile.ZipFile(ROOT / "tests/stores/format_1.zip") as archive:
        archive.extractall(project.store)
    (old,) = project.store.glob("runs/*")
    files = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    assert project.one("SELECT count(*) FROM results") == 4
    project.command("verify", "--recompute").ok()
    project.command("explain", "001").ok()
    project.command("runs").ok()
    assert json.loads((project.store / "store.json").read_text()) == {"format_version": 1}
    project.command("report").ok()
    assert "did not compare runs" in (old / "reports/valuation.html").read_text(encoding="utf-8")

    project.command("sign-off", old.name).ok()
    changes = project.value("2026-01-31").read("policy_changes")
    assert (len(changes), changes["model"].abs().sum()) == (4, 0)
    with duckdb.connect(project.store / "annuitas.duckdb", read_only=True) as db:
        assert db.sql(
            "SELECT count(*), count(signed_off_by), count(previous_run_id) FROM runs"
        ).fetchall() == [(2, 1, 1)]
    project.command("verify", "--recompute").ok()
    assert all(path.read_bytes() == content for path, content in files.items())

    (old / "reports/templates.csv").write_text("edited")
    assert "templates.csv has changed" in project.command("verify").refusal()


def test_a_store_of_format_2_opens_whole_and_goes_on(project):
    with zipfile.ZipFile(ROOT / "tests/stores/format_2.zip") as archive:
        archive.extractall(project.store)
    files = {path: path.read_bytes() for path in project.store.glob("runs/*/*.*")}
    assert project.one("SELECT count(*) FROM simulated_paths") == 20
    assert project.one("SELECT count(signed_off_by) FROM runs") == 1
    assert project.command("verify", "--recompute").ok().text.count("same cents") == 2
    project.command("explain", "SYN00000001").ok()
    project.command("diff", "2025-12-31", "2026-01-31").ok()
    project.command("report").ok()

    assert project.value("2026-02-28").read("policy_changes")["model"].abs().sum() == 0
    with duckdb.connect(project.store / "annuitas.duckdb", read_only=True) as db:
        versions = db.sql("SELECT engine_version FROM runs ORDER BY valuation_date").fetchall()
    assert versions == [(None,), (None,), (ENGINE_VERSION,)]
    assert all(path.read_bytes() == content for path, content in files.items())


def test_a_store_of_format_3_opens_whole_and_goes_on(project):
    """It has a pruned run, a held one, and a year under IFRS 17 that has begun."""
    with zipfile.ZipFile(ROOT / "tests/stores/format_3.zip") as archive:
        archive.extractall(project.store)
    verdicts = project.command("verify", "--recompute").ok().text
    assert (verdicts.count("same cents"), verdicts.count("pruned, so not recomputed")) == (3, 1)
    assert project.one("SELECT count(*) FROM history.runs WHERE held") == 1
    project.configure("[ifrs17]\nsplit_risk_adjustment = true\n")
    opening = (
        "SELECT sum(csm) FROM ifrs17_paragraph_101 WHERE line = 'opening' AND valuation_date = '{}'"
    )
    assert len(project.value("2026-02-28").manifest().ifrs17.runs) == 2
    assert project.one(opening.format("2026-02-28")) == 20_000


def test_only_another_engine_version_may_round_to_the_next_cent(stored, monkeypatch):
    def round_up_by(cents):
        def rounded(amounts):
            return np.floor(amounts * 100 + 0.5).astype(np.int64) + cents * (amounts > 1e5)

        def reserves(values):
            return pl.Series(rounded(values.frame().to_numpy()).sum(axis=1))

        monkeypatch.setattr("annuitas.valuation.reserves.array_cents", rounded)
        monkeypatch.setattr(PresentValues, "reserves", reserves)

    verify = "verify", "--recompute", "--run", "2026-01-31"
    round_up_by(1)
    assert "results.parquet: recomputing" in stored.command(*verify).refusal()
    monkeypatch.setattr("annuitas.flows.audit.recompute.ENGINE_VERSION", ENGINE_VERSION + 1)
    verdict = stored.command(*verify).ok().text
    assert f"engine version {ENGINE_VERSION} made it" in verdict
    assert "1 policy differs by a cent" in verdict

    with monkeypatch.context() as patch:
        patch.setitem(MCR_FACTORS, "other_benefits", 0.022)
        assert "totals.parquet: recomputing" in stored.command(*verify).refusal()
    round_up_by(2)
    assert "results.parquet: recomputing" in stored.command(*verify).refusal()
