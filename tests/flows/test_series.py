"""The store as a series of runs: listing, sign-off, differences, experience and sensitivities."""

import json

import duckdb
import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.analysis_of_change.actual_expected import actual_to_expected
from tests.helpers import FLAT, POLICIES, YEAR_END


def rows(project, *command):
    return json.loads(project.command(*command, "--format", "json").ok().text)


def test_a_signed_off_run_stays_current_and_opens_the_next_month(project):
    signed = project.value("2025-12-31")
    with duckdb.connect(project.store / "annuitas.duckdb", read_only=True) as analyst:
        project.command("sign-off", "2025-12-31", "--by", "O'Chief", "--note", "Agreed").ok()
        rerun = project.value("2025-12-31", POLICIES.replace("100.50", "200"))
        assert analyst.sql("SELECT run_id, signed_off_by FROM runs").fetchall() == [
            (signed.id, "O'Chief")
        ]
    assert project.one("SELECT DISTINCT run_id FROM results") == signed.id
    assert project.one("SELECT note FROM sign_offs") == "Agreed"
    january = project.value("2026-01-31")
    listed = [(row["run_id"], row["current"], row["opens_from"]) for row in rows(project, "runs")]
    assert listed == [
        (signed.id, True, None),
        (rerun.id, False, None),
        (january.id, True, signed.id),
    ]

    assert "Run 2026-01-31 again" in project.command("sign-off", rerun.id).ok().messages
    assert project.one("SELECT min(run_id) FROM runs") == rerun.id
    assert project.one("SELECT count(*) FROM history.sign_offs") == 2
    assert "has no run at 2024-12-31" in project.command("sign-off", "2024-12-31").refusal()


def test_a_backfill_checks_its_files_first_and_says_where_it_stopped(project):
    span = (
        "--from",
        "2025-11-30",
        "--to",
        "2026-01-31",
        "--portfolio",
        project.folder / "{date:%m}.csv",
    )
    project.write("11.csv", POLICIES)
    project.write("12.csv", POLICIES.replace("100.50", "abc"))
    assert "01.csv does not exist" in project.run(*span).refusal()
    assert not project.store.exists()
    project.write("01.csv", POLICIES)
    assert "Go on with --from 2025-12-31" in project.run(*span).refusal()
    assert project.one("SELECT count(*) FROM runs") == 1
    assert project.run("--from", "2025-11-30").status == 2


def test_diff_names_what_changed_and_nothing_else(project):
    first = project.value("2025-12-31")
    assert rows(project, "diff", first.id, project.value("2025-12-31").id) == []
    project.configure(curve=FLAT.replace("0.02", "0.021"))
    second = project.value("2025-12-31", POLICIES.replace("100.50", "900").replace("004,", "005,"))
    found = pl.DataFrame(
        rows(project, "diff", first.id, "2025-12-31", "--top", 3), infer_schema_length=None
    )
    assert found.filter(section="inputs")["item"].to_list() == [
        "configuration file",
        "portfolio file",
    ]
    settings = found.filter(pl.col("item").str.contains("spot").not_(), section="assumptions")
    assert settings.select("item", "before", "after").rows() == [("curve.rate", "0.02", "0.021")]
    change = second.totals()["best_estimate"] - first.totals()["best_estimate"]
    assert found.filter(item="best_estimate")["change"].item() == float(change)
    assert found.filter(section="policies")["item"].to_list() == ["001", "002", "004"]
    assert "moved most" in project.command("diff", first.id, second.id).ok().text


def test_a_month_filled_in_later_is_not_counted_twice(project):
    for day in ("2025-12-31", "2026-02-28", "2026-01-31"):
        project.value(day)
    assert rows(project, "experience")[-1]["exposure_years"] == pytest.approx(3 * 2 / 12)
    assert "No stored run" in project.command("experience", "--from", "2026-02-28").refusal()


def table(actual, expected, amounts):
    return pl.DataFrame(
        {
            "sex": "male",
            "age": [70],
            "exposure_years": 1.0,
            "actual_deaths": actual,
            "expected_deaths": expected,
        }
        | dict(zip(("actual_amount", "expected_amount", "amount_variance"), amounts, strict=True))
    )


@pytest.mark.parametrize(
    ("deaths", "low", "high"), [(0, 0, 3.689), (1, 0.0253, 5.572), (10, 4.795, 18.390)]
)
def test_intervals_are_garwoods(deaths, low, high):
    """The published 95% limits of a Poisson count. Equal amounts give the same interval."""
    found = actual_to_expected(table(deaths, 4.0, (50.0 * deaths, 200.0, 10_000.0)), 5, 0.95)
    for by in ("lives", "amounts"):
        assert found.select(f"{by}_low", f"{by}_high").row(-1) == pytest.approx(
            (low / 4, high / 4), abs=2e-4
        )


def test_the_interval_by_amounts_covers_as_it_says():
    random = np.random.default_rng(1)
    a, q = random.lognormal(7, 0.7, 3000), 0.02
    died = (random.random((400, len(a))) < q) @ a
    trials = pl.concat(
        table(1, 1.0, (x, q * a.sum(), q * a @ a)).with_columns(age=i) for i, x in enumerate(died)
    )
    found = actual_to_expected(trials, 1, 0.9).head(400)
    assert 0.87 < ((found["amounts_low"] < 1) & (found["amounts_high"] > 1)).mean() < 0.96


def test_sensitivities_equal_whole_revaluations(project):
    expenses = {"per_policy": 24.0, "inflation": 0.02, "share_of_payments": 0.005}
    project.write(
        "q.csv", "age,unisex\n" + "".join(f"{x},{min(1, 1.1**x / 40000)}\n" for x in range(50, 113))
    )
    mortality = '[mortality]\nkind = "table"\nfile = "q.csv"\n'
    project.configure(
        "[expenses]\n" + "".join(f"{k} = {v}\n" for k, v in expenses.items()), mortality=mortality
    )
    found = project.value(YEAR_END).read("sensitivities")
    basis = an.load_assumptions(project.config).basis

    def with_expenses(**changes):
        return an.Basis(basis.curve, basis.mortality, an.Expenses(**expenses | changes))

    def improving(rate):
        table = an.load_mortality(
            kind="table", file=project.folder / "q.csv", improvement=rate, base_year=2026
        )
        return an.Basis(basis.curve, table, basis.expenses)

    shocked = {
        "mortality_level": lambda x: basis.scaled(1 + x),
        "mortality_trend": improving,
        "rates": basis.shifted,
        "expenses": lambda x: with_expenses(
            per_policy=24 * (1 + x), share_of_payments=0.005 * (1 + x)
        ),
        "inflation": lambda x: with_expenses(inflation=0.02 + x),
    }
    assert len(found) == 10
    for name, shock, change, _ in found.rows():
        before, after = (
            an.value(project.folder / "policies.csv", YEAR_END, on).totals["best_estimate"]
            for on in (basis, shocked[name](shock))
        )
        assert abs(after - before - change) < 0.1 < abs(change), name
