"""The workbook of a policy, recalculated by another formula engine."""

import io
import re
import zipfile
from itertools import combinations

import ironcalc
import polars as pl
import pytest

import annuitas as an
from annuitas.schemas.tabular.workbook import Workbook
from tests.configurations import FITTED
from tests.helpers import POLICIES, YEAR_END
from tests.varied import VariedBook, terms_of

pytestmark = pytest.mark.usefixtures("no_catalogue")

HEADER = POLICIES.splitlines()[0]
CURVE = '[curve]\nkind = "spot"\nfile = "rates.csv"\n'
MORE = """[expenses]
per_policy = 24.0
inflation = 0.02
share_of_payments = 0.005
share_of_reserve = 0.002
[products.ODD]
frequency = 4
term_years = 12
escalation = 0.03
guarantee_years = 15
refund_premium = true
survivor_share = 0.6
survivor_years = 3
lump_sum_share = 0.2
"""
STARTS = ("2026-04-01", "2025-12-01", "2022-08-15")


def recalculated(workbook, folder, rate=None):
    """The sheet Policy, from the formulas alone: the values saved beside them are removed."""
    path = folder / "bare.xlsx"
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(path, "w") as bare:
        for name in source.namelist():
            bare.writestr(name, re.sub(rb"</f><v>[^<]*</v>", b"</f><v>0</v>", source.read(name)))
    model = ironcalc.load_from_xlsx(str(path), "en", "UTC")
    if rate:
        model.set_user_input(3, 5, 2, str(rate))
    model.evaluate()
    cells = ([model.get_formatted_cell_value(0, row, x) for x in (1, 2)] for row in range(1, 20))
    return {label: value.replace(",", "") for label, value in cells}


def check(project, rows, *options):
    project.write("rates.csv", "maturity,rate\n1,0.01\n7.5,0.03\n30,0.025\n")
    run = project.value("2025-12-31", "\n".join([HEADER, *rows]))
    for result in run.read("results").to_dicts():
        book = (
            project.command("explain", result["policy_id"], "--format", "xlsx", *options).ok().data
        )
        found = recalculated(book, project.folder)
        stored = result["prudent_reserve" if options else "best_estimate"]
        assert (found["Reserve from this workbook"], found["Difference"]) == (
            str(stored),
            "0.00",
        ), result
        assert options or found["Death benefits"] == str(result["pv_death"])
        saved = dict(Workbook(book, "").cells("Policy").rows())
        assert float(saved["Reserve from this workbook"]) == float(stored)
    return book


def test_every_built_in_product(project):
    project.configure(MORE, curve=CURVE, mortality=FITTED)
    rows = [
        f"{code},{code},1950-0{1 + n % 9}-20,{'MF'[n % 2]},{STARTS[n % 3]},123.45,30000,in_force"
        for n, code in enumerate(an.PRODUCTS)
    ]
    check(project, rows)


def test_a_law_other_frequencies_and_the_edges_of_a_contract(project):
    project.configure(MORE, curve=CURVE)
    rows = [
        f"{start},ODD,1940-05-01,,{start},400,30000,in_force"
        for start in (*STARTS, "2013-12-01", "2001-01-01")
    ]
    rows += ["old,P2-6,1907-02-01,F,2025-01-01,50,,in_force", "s,ODD,,,2025-02-01,70,,survivor"]
    check(project, rows)


@pytest.mark.parametrize("rule", ["constant_force", "balducci"])
def test_fractional_ages_on_the_last_loading_and_a_live_rate(project, rule):
    project.configure(MORE, curve=CURVE, mortality=f'{FITTED}fractional_ages = "{rule}"\n')
    book = check(
        project, ["=1+1,P2-5,1935-05-01,M,2021-01-01,400,,in_force"], "--basis", "interest"
    )
    found = recalculated(book, project.folder, rate=0.05)
    assert float(found["Difference"]) < -100
    assert found["Policy"] == "=1+1"


def test_the_working_on_screen_and_as_data(project):
    run = project.value("2025-12-31", POLICIES + "005,P2-1,1950-01-01,M,2015-01-01,5,,ended\n")
    stored = run.read("results").filter(policy_id="002")["best_estimate"].item()
    assert project.command("explain", "002").ok().text.count(f"{stored:,.2f}") == 2
    months = pl.read_csv(project.command("explain", "002", "--format", "csv").ok().data)
    assert months.select(pl.sum_horizontal("^pv_.*$").sum()).item() == pytest.approx(
        float(stored), abs=0.02
    )
    assert months.select("contract_month", "age", "months_of_age").row(0) == (84, 70, 1)
    assert "Leading zeros" in project.command("explain", "2").refusal()
    assert "had ended" in project.command("explain", "005").refusal()


def test_every_feature_of_a_varied_book(project):
    """The fewest policies that show each pair of features between them."""
    book = VariedBook(5, 300)
    config = book.write(project)
    config.write_text(config.read_text().replace("24.0,", "24.0, share_of_reserve = 0.003,"))
    run = an.run(config, reports=False)
    features = {
        policy["policy_id"]: set(combinations(traits(policy), 2)) for policy in book.policies
    }
    unseen, store = set().union(*features.values()), an.open_store(project.store)
    while unseen:
        chosen = max(features, key=lambda number: len(features[number] & unseen))
        unseen -= features[chosen]
        explained = store.explain(chosen, run, "inflation" if len(unseen) % 2 else "best_estimate")
        found = recalculated(explained.workbook(), project.folder)
        assert explained.reserve == explained.stored
        assert found["Reserve from this workbook"] == str(explained.stored), book.policies[
            int(chosen)
        ]
    named = next(
        p for p in book.policies if p.get("second_birth_date") and p["second_status"] != "none"
    )
    shown = project.command("explain", named["policy_id"]).ok().text
    assert "alive_2" in shown
    assert f"born {named['second_birth_date']}" in shown


def traits(policy):
    terms = terms_of(policy)
    found = {
        "after death": policy["status"] == "after_death",
        "not started": policy["start_date"] > YEAR_END,
        "assumed": terms.two_lives and not policy.get("second_birth_date"),
        "joint": terms.own_share < 1,
        "overlap": terms.overlap,
        "continues": terms.guarantee_continues,
        "refund": terms.refund_premium,
        "survivor": terms.survivor_years,
        f"protected on {terms.protection_on}": terms.protection_share,
        f"index {terms.index}": terms.index,
        "limits": terms.index_floor is not None and terms.index_cap,
        "pro rata": terms.rise_month
        and terms.first_rise == "pro_rata"
        and (terms.escalation or terms.index),
        "rated": terms.rating > 1,
    }
    return [name for name, has in found.items() if has and policy["status"] != "survivor"]
