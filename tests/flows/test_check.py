"""annuitas check, and the tolerance for invalid rows."""

import json
import sys

import polars as pl
import pytest

from tests.configurations import STATED
from tests.helpers import POLICIES

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

FAULTY = (
    POLICIES.replace("1958-03-01", "1958-02-30")
    + "005,P3-1,1950-01-01\n006,P9,1950-01-01,X,2020-01-01,9.5,,\n"
)


def check(project, *options):
    return project.annuitas("check", project.config, *options)


def test_check_reports_on_every_input_and_stores_nothing(project):
    assert "4 rows read, 0 invalid. 0 errors" in check(project).ok().text
    project.write("policies.csv", FAULTY)
    project.write("rates.csv", "maturity,rate\n1,2.5\n2,2.6\n")
    project.configure(
        '[solvency]\nassets = "none.csv"\n', curve='[curve]\nkind = "spot"\nfile = "rates.csv"\n'
    )
    answer = check(project, "--output", project.folder / "faults.csv")
    assert "6 rows read, 3 invalid. 7 errors" in answer.refusal()
    assert "2 × rate in" in answer.text
    errors = pl.read_csv(project.folder / "faults.csv").filter(severity="error")
    assert errors.select("row", "column").rows() == [
        (2, "rate"), (3, "rate"), (None, None), (2, "birth_date"), (6, None), (7, "sex"),
        (7, "product"),
    ]  # fmt: skip
    assert not project.store.exists()


def test_warnings(project):
    project.configure(STATED)
    book = project.annuitas("generate", "-n", 300).ok().text
    project.value("2025-12-31", book)
    assert "0 errors and 0 warnings" in check(project).ok().text
    rows = [
        book.splitlines()[1].replace("SYN", "COPY"),
        "syn00000002,P3-1,1950-01-01,M,2020-01-01,80,,in_force",
        "cents,P3-1,1950-01-01,M,2020-01-01,800000,,in_force",
        "old,P3-2,1930-01-01,M,1995-01-01,80,,in_force",
    ]
    project.write("policies.csv", book + "\n".join(rows))
    found = json.loads(check(project, "--date", "2026-01-31", "--format", "json").ok().text)
    assert [row["policy_id"] for row in found] == [
        "SYN00000001",
        "COPY00000001",
        "SYN00000002",
        "syn00000002",
        "old",
        "cents",
        None,
    ]
    assert "total of pensions a year has jumped" in found[-1]["reason"]
    assert "has jumped" in project.run("--date", "2026-01-31").ok().messages


@pytest.mark.parametrize(
    "tolerance", ["", "rejected_rows = 2", "rejected_rows = 9\nrejected_share = 0.4"]
)
def test_too_many_invalid_rows_stop_the_run(project, tolerance):
    project.write("policies.csv", FAULTY)
    project.configure(f"[tolerance]\n{tolerance}\n")
    assert ("allows 2 rejected rows" in project.run().refusal()) == bool(tolerance)


def test_no_tolerance_covers_an_ambiguous_column(project):
    project.write("policies.csv", POLICIES.replace("20000", '"20,000"'))
    project.configure("[tolerance]\nrejected_rows = 3\n")
    assert "No tolerance covers" in project.run().refusal()


def test_rejected_rows_are_kept_counted_and_followed(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    project.configure("[tolerance]\nrejected_share = 0.5\n")
    project.value("2025-12-31")
    run = project.value(
        "2026-01-31", FAULTY + "007,P3-1,1950-01-01,M,2020-01-01,5,,ended\n", reports=True
    )
    check(project).ok()
    assert run.read("runs").select("^.*_count$").row(0) == (7, 3, 1, 3)
    rejects = run.read("rejects")
    assert rejects["row"].to_list() == [2, 6, 7, 7]
    assert json.loads(rejects["cells"][0])["birth_date"] == "1958-02-30"
    assert rejects["cells"][1] == "005,P3-1,1950-01-01"
    first_page = (run.reports / "valuation.html").read_text(encoding="utf-8").split("<nav>")[0]
    assert (
        "3 of 7 rows. Their payments add up to 110.00, without 1 that cannot be used" in first_page
    )
    assert run.read("movement").filter(movement="rejected")["annual_pension"].to_list() == [-1206]

    back = project.value("2026-02-28", POLICIES)
    assert back.read("policy_changes").filter(policy_id="001")["movement"].item() == "reinstated"
    project.command("verify", "--recompute").ok()
