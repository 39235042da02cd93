"""IFRS 17 on an existing book: opening balances, groups that lack them, and the ledger."""

import zipfile

import polars as pl
import pytest

import annuitas as an
from tests.configurations import RATES
from tests.helpers import POLICIES, Page

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

SETTINGS = '[ifrs17]\nopening = { date = 2025-12-31, balances = "opening.csv" }\n'
HEADER = "portfolio,cohort,last_cohort,profitability,approach,csm,loss_component,locked_in_rate\n"
OPENING = HEADER + "with_profits,2015,2025,,fair_value,5000,,\n"
OLD = "with_profits-2015-2025-remaining"


def groups(run, column):
    return dict(run.read("ifrs17_groups").select("group", column).rows())


def test_a_group_without_opening_balances_is_missing_and_the_rest_is_as_it_was(project):
    plain = project.value("2025-12-31")
    project.configure("[ifrs17]\n")
    for day in ("2025-12-31", "2026-01-31"):
        run = project.value(day, reports=day > "2026")
        margins = groups(run, "csm")
        assert [name for name in margins if margins[name] is None] == [
            f"with_profits-{year}-opening" for year in (2019, 2022, 2025)
        ]
        assert margins["other-2025-profitable"] > 0
        assert "ifrs17_liability" in run.read("missing")["measure"]
        assert set(run.read("ifrs17_journal")["group"]) == {"other-2025-profitable"}
        assert run.read("ifrs17_bridge")["amount"].null_count() == 2
        assert day > "2026" or plain.totals().items() < run.totals().items()
    text = Page((run.reports / "valuation.html").read_text("utf-8")).text
    assert "have no opening balances" in text
    assert "Derived from the policies" in text


def test_from_opening_balances_to_the_journal(project):
    accounts = "ledger = 'ledger.csv'\naccounts.cash = '=bank'\nportfolios.'<b>' = ['P3-4']\n"
    project.configure(SETTINGS + accounts)
    project.write("opening.csv", OPENING)
    december = project.value("2025-12-31")
    assert groups(december, "csm")[OLD] == 5000
    assert OLD not in december.read("ifrs17_journal")["group"]
    (project.folder / "opening.csv").unlink()

    project.write("ledger.csv", f"date,group,benefits\n2025-12-01,,5\n2026-01-02,{OLD},1500.25\n")
    january = project.value("2026-01-31", reports=True)
    changed = [each.item for each in january.manifest().predecessor.differences]
    assert not [item for item in changed if item.startswith("ifrs17.")]
    journal = pl.read_csv(january.reports / "ifrs17_journal.csv")
    assert journal.filter(account="'=bank")["credit"].sum() == 1500.25
    assert (
        "b"
        not in Page(
            (january.reports / "valuation.html").read_text("utf-8").replace("<b>Reason", "")
        ).tags
    )
    assert "ifrs17_csm" in project.command("diff", december.id, january.id).ok().text
    project.command("report", "--pack", "--sample", 0).ok()
    with zipfile.ZipFile(january.reports / "pack.zip") as pack:
        assert {"ifrs17.xlsx", "ifrs17_journal.csv", "data/ifrs17_policies.csv"} < {
            *pack.namelist()
        }

    for rows, message in (("other,1", "names the group 'other'"), (",-1", "positive amounts")):
        project.write("ledger.csv", f"date,group,benefits\n2026-02-02,{rows}\n")
        assert message in project.run("--date", "2026-02-28").refusal()
    project.write("ledger.csv", "date,benefits\n2026-01-02,1\n")
    assert "derived from the policies" in project.run("--date", "2026-02-28").ok().messages
    assert "must stay" in project.command("prune", "--before", "2026-01-31", "--yes").refusal()
    project.value("2026-12-31")
    project.command("prune", "--before", "2026-01-31", "--yes").ok()
    verdicts = project.command("verify", "--recompute").ok().text
    assert verdicts.count("so not IFRS 17") == 3


def test_a_cohort_of_several_groups_needs_its_policies_listed(project):
    project.write("opening.csv", OPENING + "with_profits,2022,,onerous,full_retrospective,,70,\n")
    project.write("curves.csv", "group,maturity,rate\nwith_profits-2022-onerous,10,0.05\n")
    settings = SETTINGS.replace(" }", ', curves = "curves.csv" }') + "oci = true\n"
    project.configure(settings)
    assert "row 3, column locked_in_date" in project.run().refusal()
    dated = (project.folder / "opening.csv").read_text().splitlines()
    project.write("opening.csv", f"{dated[0]},locked_in_date\n{dated[1]},\n{dated[2]},2022-06-30\n")
    assert "loss_component above its fulfilment cash flows of 0.00" in project.run().refusal()

    project.configure(settings + "groups = 'groups.csv'\n")
    project.write("groups.csv", "policy_id,group\n001,with_profits-2022-onerous\n")
    run = project.value("2025-12-31")
    on_five = an.value(
        project.folder / "policies.csv",
        assumptions=(given := an.load_assumptions(project.config)),
        basis=given.basis.shifted(0.03),
    )
    effect = run.read("results")["best_estimate"][0] - on_five.results["best_estimate"][0]
    assert abs(groups(run, "accumulated_oci")["with_profits-2022-onerous"] - effect) < 0.03

    late = POLICIES + "005,P3-1,1950-01-01,M,2010-01-01,10,900,in_force\n"
    assert "other-2010-unassigned" in groups(project.value("2026-01-31", late), "missing")


@pytest.mark.parametrize(
    ("settings", "rows", "message"),
    [
        ("", "wth_profits,2015,,,fair_value,1,,", "is none of the portfolios: with_profits, other"),
        ("", "other,2015,,,fair_value,1,2,", "a group has only one of the two"),
        ("", "other,2015,,,full_retrospective,1,,", "column locked_in_rate, no value: is empty"),
        ("", "other,2015,,,fair_value,1,,2.5", "looks like percent"),
        ("", "other,2015,,,fair_value,1,,", "has a margin and no policy"),
        ("cost_of_capital = 0.05\nconfidence_level = 0.8", "", "keep one"),
        ("oci = ['othr']", "", "none of: with_profits, other"),
        ("portfolios.a = ['P3-9']", "", "which is no product"),
        ("illiquidity_premium = 0.5", "", "less than 0.05"),
    ],
)
def test_a_fault_is_named(project, settings, rows, message):
    project.configure(f"{SETTINGS}{settings}\n")
    project.write("opening.csv", f"{HEADER}{rows}\n")
    assert message in project.run().refusal()


def test_a_late_sale_leaves_a_closed_cohorts_curve_alone(project):
    project.write("opening.csv", OPENING + "other,2025,,,full_retrospective,0,,0.01\n")
    project.configure(f"{SETTINGS}profitable_margin = 1\n")
    project.value("2025-12-31")
    run = project.value(
        "2026-01-31", POLICIES + "L,P3-1,1960-01-01,M,2025-12-01,10,3000,in_force\n"
    )
    assert run.read("ifrs17_recognised")["group"].to_list() == ["other-2025-remaining"]
    factors = run.read("ifrs17_curves").filter(group="other-2025-remaining", month=120)
    assert factors["discount_factor"].item() == pytest.approx(1.01**-10)


def test_an_unpaid_bonus_stays_with_those_who_earned_it(project):
    project.write("opening.csv", OPENING)
    shares = RATES + "[profit_sharing]\nreturn_to_date = 0.06\nunpaid = {}\n"
    project.configure(SETTINGS + shares.format(0.0))
    project.value("2025-12-31")
    project.write("policies.csv", POLICIES + "N,P2-1,1960-01-01,M,2026-01-01,400,90000,in_force\n")
    values = []
    for unpaid in (0.0, 4000.0):
        project.configure(SETTINGS + shares.format(unpaid))
        run = project.value("2026-01-31")
        values.append((groups(run, "present_value"), run.read("ifrs17_recognised").rows()))
    assert values[1] == (values[0][0] | {OLD: values[0][0][OLD] + 4000}, values[0][1])


def test_what_would_change_the_result_unseen_gets_a_word(project):
    project.write("opening.csv", OPENING)
    project.write("ledger.csv", "date,benefits\n2026-01-05,1400\n")
    settings = f"{SETTINGS}ledger = 'ledger.csv'\ngroups = 'groups.csv'\n"
    project.write("groups.csv", f"policy_id,group\nN,{OLD}\nnobody,{OLD}\n")
    project.configure(settings)
    project.value("2025-12-31")
    project.configure(settings + "coverage_units.pensions = 0.5\n")
    project.value("2026-01-31")
    project.configure(settings)
    assert "coverage_units has changed" in project.run("--date", "2026-02-28").refusal()
    project.value("2026-01-31")
    project.value("2025-12-31")

    project.write("ledger.csv", "date,benefits\n2026-01-05,1400\n2026-01-30,7\n2026-02-05,1.4\n")
    book = POLICIES.replace("20000", "2000").rsplit("004", 1)[0]
    project.write("policies.csv", book + "N,P2-1,1960-01-01,M,2026-02-01,400,90000,in_force\n")
    messages = project.run("--date", "2026-02-28").ok().messages
    for words in (
        "benefits of 1.40 since the run before",
        "benefits of 1,407.00, and the runs of those months booked 1,400.00",
        "lists 1 of the policies that look like new business",
        "ifrs17.groups, 1 match no policy",
        "The premium has changed for 1",
        "1 vanished, were rejected",
        "Run 2026-01-31 again to tie them",
    ):
        assert words in messages
