"""Runs that break a control are held until they are signed off."""

import pytest

import annuitas as an
from annuitas.flows.run.privacy import Withheld, discreetly, outside
from tests.helpers import POLICIES, through_catalogue

BOOK = POLICIES.replace("P2-6", "P2-4")
HALF = "".join(BOOK.splitlines(keepends=True)[:3])
CURRENT = "SELECT valuation_date::VARCHAR FROM totals WHERE measure = 'best_estimate' ORDER BY 1"


def test_a_held_run_counts_only_once_it_is_signed_off_with_a_note(project):
    project.configure("[controls]\nvanished = 0.01\n")
    december = project.value("2025-12-31", BOOK)
    project.write("policies.csv", HALF)
    messages = project.run("--from", "2026-01-31", "--to", "2026-02-28").refusal()
    assert "2 of the 4 policies at 2025-12-31 vanished without an exit: 50.0%, beyond" in messages
    assert "Later months are not valued" in messages
    assert through_catalogue(project.store, CURRENT) == [("2025-12-31",)]
    assert [row["held"] for row in project.sql("FROM history.runs ORDER BY 2")] == [False, True]

    february = project.value("2026-02-28", BOOK).manifest()
    assert february.predecessor.run_id == december.id
    assert "The run at 2026-01-31 is held" in project.run("--date", "2026-02-28").ok().messages
    assert "give the reason as --note" in project.command("sign-off", "2026-01-31").refusal()
    assert (
        "does not open from"
        in project.command("sign-off", "2026-01-31", "--note", "Sold").ok().messages
    )
    assert len(through_catalogue(project.store, CURRENT)) == 3
    assert project.one("SELECT count(*) FROM history.runs WHERE held") == 0


@pytest.mark.parametrize(
    ("limits", "book", "broken"),
    [
        ("", HALF, []),
        ("policy_count = 0.5\nannual_pension = 0.09", HALF, ["annual_pension"]),
        ("policy_count = 0.49\nvanished = false", HALF, ["policy_count"]),
        (
            "best_estimate = 0.5\npolicy_count = 0",
            BOOK.replace("1250.25", "125.02"),
            ["best_estimate"],
        ),
        (
            "data_changes = 0.05\nbest_estimate = 0.05",
            BOOK.replace("1250.25", "1150.25").replace("100.50", "200.50"),
            ["data_changes"],
        ),
    ],
)
def test_each_limit_holds_a_run_for_its_own_reason(project, no_catalogue, limits, book, broken):
    project.value("2025-12-31", BOOK)
    project.write("policies.csv", book)
    run = an.run(project.configure(f"[controls]\n{limits}\n"), "2026-01-31", reports=False)
    assert [c.name for c in run.stored.manifest().controls if not c.passed] == broken
    assert len(run.held_for) == len(broken)


def test_limits_that_cannot_be_checked_hold_a_run(project, no_catalogue):
    (project.value("2025-12-31").folder / "totals.parquet").unlink()
    project.configure("[controls]\nvanished = 0.01\n")
    assert "The limits cannot be checked" in project.run("--date", "2026-01-31").refusal()


def test_the_source_systems_totals(project, no_catalogue, no_pdf):
    project.configure("[controls]\ntotals = 'totals.csv'\n")
    project.write("totals.csv", "status;rows;payment;premium\n;4;1 485,75;45000\nsurvivor;1;60;\n")
    report = (project.value("2025-12-31", reports=True).reports / "valuation.html").read_text(
        "utf-8"
    )
    assert report.count("<td>Passed</td>") == 5
    project.write("totals.csv", "payment\n1485.76\n")
    assert "payment is 1,485.75, and the source system's is 1,485.76" in project.run().refusal()
    project.configure("[controls]\ntotals = 'totals.csv'\ntotals_tolerance = 0.01\n")
    project.run().ok()
    project.write("totals.csv", "rows,paymnt\n4,1\n")
    assert "'paymnt', which is none of" in project.annuitas("check", project.config).text


def test_only_what_is_marked_leaves_the_machine(project, no_catalogue):
    for fault in (
        KeyError("Nováková"),
        an.InputError("Nováková"),
        OSError(28, "Nováková", "Nováková"),
    ):
        with pytest.raises(Withheld) as caught, discreetly("The step"):
            raise fault
        assert "Nováková" not in f"{caught.value} {caught.value!r}"
        assert (caught.value.original, caught.value.__suppress_context__) == (fault, True)
    project.write("policies.csv", POLICIES.replace("001,", "1.2E+15,"))
    notices = an.run(project.config, reports=False).notices
    assert "1.2E+15" in " ".join(notices)
    *shared, others = outside(notices)
    assert shared == [text for text in notices if "1.2E+15" not in text]
    assert "1 more warning" in others
