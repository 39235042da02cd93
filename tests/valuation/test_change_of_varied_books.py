"""Movement, change and experience with two lives, indices and segments."""

from datetime import date

import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.analysis_of_change.steps import STEPS
from tests.helpers import HEAD, ROOT

pytestmark = pytest.mark.usefixtures("no_catalogue")


TERMS = 'policy_terms = ["reversion_share", "own_share", "index", "rating"]\n'
MORE = """[second_life]
proportion = 0.8
age_difference = -3
[indices.CPI]
rate = 0.02
history = "cpi.csv"
[[segments]]
name = "large"
where = "payment > 500"
mortality = { scale = 0.8 }
"""
COUPLE = {
    "product": "P3-1",
    "birth_date": date(1950, 1, 1),
    "sex": "M",
    "start_date": date(2020, 1, 1),
    "payment": 100.0,
    "status": "in_force",
    "reversion_share": 0.5,
    "second_birth_date": date(1953, 1, 1),
    "second_sex": "F",
} | dict.fromkeys(
    ("second_status", "exit_reason", "own_share", "index", "rating", "previous_policy_id")
)
ASSUMED = {"second_birth_date": None, "second_sex": None}
DEAD, ENDED = {"status": "after_death"}, {"status": "ended", "exit_reason": "death"}
WIDOWED = {"second_status": "none"}
LINKED = {"index": "CPI"}
USUAL = {"unwinding", "expected_payments", "mortality_experience"}


def two_runs(project, cases, later=MORE, jump=1.0, size=1000):
    """Each case has a policy's changes at the two dates. Prices `jump` in January."""
    months = pl.date_range(date(2024, 1, 1), date(2026, 1, 1), "1mo", eager=True)
    levels = [100 * 1.02 ** (n / 12) * (jump if n == 24 else 1) for n in range(25)]
    pl.DataFrame({"date": months, "value": levels}).write_csv(project.folder / "cpi.csv")
    for when, (day, more) in enumerate([("2025-12-31", MORE), ("2026-01-31", later)]):
        rows = [
            COUPLE | {"policy_id": name} | case[when]
            for name, case in cases.items()
            if case[when] is not None
        ]
        pl.DataFrame(rows, infer_schema_length=None).write_csv(project.folder / "policies.csv")
        run = an.run(
            project.configure(more, head=HEAD + TERMS), day, reports=False, batches={"size": size}
        )
    changes = {row["policy_id"]: row for row in run.read("policy_changes").to_dicts()}
    for row in changes.values():
        assert row["opening"] + sum(row[step] for step in STEPS) == row["closing"]
    return run, changes


def moved(row):
    return {step for step in STEPS if row[step]}


def test_each_event_has_its_movement_and_its_step(project):
    cases = {
        "quiet": ({}, {}, "unchanged", set()),
        "annuitant dies": ({}, DEAD, "first_deaths", set()),
        "spouse dies": ({}, WIDOWED, "first_deaths", set()),
        "widow dies": (DEAD, ENDED, "second_deaths", set()),
        "widower dies": (WIDOWED, ENDED | WIDOWED, "second_deaths", set()),
        "spouse is found": (ASSUMED, DEAD, "first_deaths", set()),
        "spouse is named": (ASSUMED, {}, "changed", {"data_changes"}),
        "wrongly halved": ({}, DEAD | {"payment": 50.0}, "first_deaths", {"data_changes"}),
        "new share": ({}, {"reversion_share": 0.6}, "changed_terms", {"data_changes"}),
        "rated": ({}, {"rating": 2.0}, "changed_terms", {"data_changes"}),
        "as expected": (LINKED, LINKED | {"payment": 102.0}, "unchanged", set()),
        "too much": (LINKED, LINKED | {"payment": 104.0}, "changed", {"data_changes"}),
        "outgrows": (
            LINKED | {"payment": 500.0},
            LINKED | {"payment": 510.0},
            "changed",
            {"data_changes"},
        ),
        "old id": ({}, ENDED, "deaths", set()),
    }
    widow = {"previous_policy_id": "old id", "reversion_share": 0.0, "payment": 50.0}
    run, changes = two_runs(project, cases | {"new id": (None, widow)})
    for name, (_, _, movement, steps) in cases.items():
        assert (changes[name]["movement"], moved(changes[name]) - USUAL) == (movement, steps), name
    assert (changes["new id"]["movement"], moved(changes["new id"])) == (
        "new_survivors",
        {"mortality_experience"},
    )
    assert (
        changes["annuitant dies"]["mortality_experience"]
        == changes["wrongly halved"]["mortality_experience"]
        < -1000
    )

    lines = {row["movement"]: row for row in run.read("movement").to_dicts()}
    assert [
        (lines[name]["affected"], lines[name]["policies"])
        for name in ("first_deaths", "second_deaths")
    ] == [(4, 0), (2, -2)]
    for figure in ("policies", "annual_pension"):
        assert sum(row[figure] for row in lines.values()) == 2 * lines["closing"][figure]

    store = an.open_store(project.store)
    totals = (
        store.experience()
        .filter(sex="all")
        .select("life", "actual_deaths", pl.col("exposure_years") * 12)
    )
    assert totals.rows() == [("annuitant", 5, pytest.approx(13)), ("second", 2, pytest.approx(10))]
    assert store.experience(by_segment=True)["segment"].is_null().all()
    assert "same cents" in store.verify(run, recompute=True)[run.id]


def test_survivors_under_new_ids_joint_lives_and_what_to_look_into(project):
    widow, joint = (
        {"reversion_share": 0.0, "payment": 50.0},
        {"reversion_share": 0.0, "own_share": 0.0},
    )
    cases = {
        "gone": ({}, None),
        "widow of gone": (None, widow | {"previous_policy_id": "gone"}),
        "alive": ({}, {}),
        "widow of alive": (None, widow | {"previous_policy_id": "alive", "payment": 51.0}),
        "joint": (joint, joint | ENDED | WIDOWED),
        "cut": ({}, DEAD | {"payment": 50.0}),
        "back": (DEAD, {}),
        "spouse back": (WIDOWED, {}),
        "younger": ({}, {"second_birth_date": date(1973, 1, 1)}),
    }
    run, changes = two_runs(project, cases, size=3)
    assert (changes["gone"]["movement"], moved(changes["gone"])) == ("deaths", USUAL)
    assert (changes["joint"]["movement"], moved(changes["joint"])) == ("first_deaths", USUAL)
    deaths = run.read("experience").group_by("life").agg(pl.sum("actual_deaths"))
    assert dict(deaths.rows()) == {"annuitant": 2, "second": 1}
    assert dict(run.read("anomalies").select("policy_id", "kind").rows()) == {
        "cut": "payment",
        "back": "revived",
        "spouse back": "revived",
        "younger": "second_birth_date",
    }
    assert (
        "In policy 'widow of alive', previous_policy_id names a policy that is still"
        in " ".join(run.notices)
    )
    assert "same cents" in an.open_store(project.store).verify(run, recompute=True)[run.id]


def test_inflation_has_its_own_steps(project):
    linked = {"start_date": date(2020, 1, 1), "index": "CPI"}
    cases = {"linked": (linked, linked | {"payment": 102.0}), "level": ({}, {})}
    _, changes = two_runs(project, cases, MORE.replace("0.02", "0.03"), jump=1.01)
    assert moved(changes["level"]) == USUAL
    row = changes["linked"]
    assert moved(row) == USUAL | {"inflation_experience", "inflation_assumptions"}
    # January's prices are in the next rise, and so lift all but this year's instalments by 1%.
    assert 0.008 < row["inflation_experience"] / row["opening"] < 0.01
    assert row["inflation_assumptions"] > 1000


def test_a_rise_that_the_index_explains_is_no_data_change(project):
    project.write(
        "cpi.csv",
        "date,value\n" + "".join(f"2025-{m:02},100\n" for m in range(1, 13)) + "2026-01,105\n",
    )
    more = MORE + "[products.P3-1]\nindex_lag_months = 0\n"
    for day, payment in (("2025-12-31", 100.0), ("2026-01-31", 105.0)):
        pl.DataFrame([COUPLE | LINKED | {"policy_id": "1", "payment": payment}]).write_csv(
            project.folder / "policies.csv"
        )
        run = an.run(project.configure(more, head=HEAD + TERMS), day, reports=False)
    (row,) = run.read("policy_changes").to_dicts()
    assert (row["movement"], moved(row)) == ("unchanged", USUAL | {"inflation_experience"})
    assert row["inflation_experience"] > 0


@pytest.mark.parametrize(
    ("old", "new"), [("0.8\nage", "0.5\nage"), ("> 500", "> 50"), ('"large"', '"big"')]
)
def test_spouses_and_segments_are_mortality_assumptions(project, old, new):
    cases = {"small": (ASSUMED, ASSUMED), "large": [ASSUMED | {"payment": 900.0}] * 2}
    _, changes = two_runs(project, cases, MORE.replace(old, new))
    assert all(moved(row) <= USUAL | {"mortality_assumptions"} for row in changes.values())
    assert bool(changes["small"]["mortality_assumptions"]) == ("big" not in new)
    assert all(0 < row["mortality_experience"] < row["opening"] / 100 for row in changes.values())


def test_a_generated_book_rolls_on_without_data_changes(project):
    config = (ROOT / "examples/varied.toml").read_text().replace("../", f"{ROOT.as_posix()}/")
    project.write("valuation.toml", config.replace("volatility = 0.015", ""))
    book = project.folder / "varied.csv"
    project.annuitas("generate", "--varied", "-n", 4000, "-o", book).ok()
    project.run().ok()
    project.annuitas(
        "generate", "--roll", book, "--date", "2026-01-31", "--config", project.config, "-o", book
    ).ok()
    run = an.run(project.config, "2026-01-31")
    changes = run.read("policy_changes")
    assert {"first_deaths", "second_deaths", "deaths", "new"} <= set(changes["movement"])
    others = changes.filter(pl.col("data_changes") != 0)["policy_id"]
    segments = an.open_store(project.store).sql(
        "SELECT policy_id FROM results GROUP BY 1 HAVING count(DISTINCT ifnull(segment, '')) = 2"
    )
    assert set(others) <= set(segments["policy_id"])
    assert run.read("anomalies").is_empty()
    page = next(path for path in run.reports if path.suffix == ".html").read_text()
    assumed = run.read("policies").filter(
        pl.col("reversion_share") > 0, pl.col("second_birth_date").is_null(), status="in_force"
    )
    worth = (
        run.read("results")
        .filter(pl.col("policy_id").is_in(assumed["policy_id"].implode()))["pv_survivor"]
        .sum()
    )
    for text in (
        "By segment",
        "By kind of benefit",
        f"{worth:,.2f} before expenses",
        "channel = &#39;group&#39;",
        "Second lives since",
    ):
        assert text in page
