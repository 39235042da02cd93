import json
from datetime import date

import numpy as np
import pytest

import annuitas as an
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.model import Config, ConfigKeys
from tests.configurations import FITTED
from tests.helpers import FLAT, HEAD, MAKEHAM, POLICIES

pytestmark = pytest.mark.usefixtures("no_catalogue")


TABLE = '[mortality]\nkind = "table"\nfile = "q.csv"\n'


def loading(name, change):
    return f'[[loadings]]\nname = "{name}"\n{change}\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("portfolo = 'a'\n" + HEAD + FLAT + MAKEHAM, "Did you mean 'portfolio'"),
        (
            HEAD + FLAT + "shfit = 0.01\n" + MAKEHAM,
            "curve.shfit is an unknown key. Did you mean 'shift'",
        ),
        (HEAD + FLAT + MAKEHAM.replace("c =", "cc =", 1), "mortality.male.cc is an unknown key"),
        (HEAD + FLAT + MAKEHAM + "[products.X]\nfrequncy = 4", "Did you mean 'frequency'"),
        (HEAD + FLAT + MAKEHAM + "[products.X]\nfrequency = 3", "products.X.frequency = 3"),
        (HEAD + FLAT + MAKEHAM + "[products.X]\nescalation = 2", "fractions"),
        (
            HEAD + FLAT + MAKEHAM + loading("a", "mortality = { scael = 1 }"),
            "loadings[1].mortality.scael",
        ),
        (HEAD + FLAT + MAKEHAM + loading("a", "curv = {}"), "Did you mean 'curve'"),
        (HEAD + FLAT + MAKEHAM + loading("a", "") + loading("A", ""), "'A' is taken"),
        (HEAD + FLAT + MAKEHAM + "[loadings]\nname = 'a'", "double brackets"),
        (HEAD + FLAT.replace("0.02", "2") + MAKEHAM, "write 0.02 for 2%"),
        (HEAD + FLAT.replace("0.02", "nan") + MAKEHAM, "curve.rate"),
        (HEAD + FLAT.replace("flat", "flatt") + MAKEHAM, "Did you mean 'flat'"),
        (HEAD + FLAT, "[mortality] is missing"),
        (HEAD + FLAT + MAKEHAM.replace("female", "unisex"), "needs male and female"),
        (HEAD + FLAT + TABLE, "q.csv does not exist"),
        (HEAD.replace("12-31", "12-30") + FLAT + MAKEHAM, "Did you mean 2025-12-31"),
        (HEAD.replace("store =", "# ") + FLAT + MAKEHAM, "a run needs store"),
        (HEAD.replace("policies", "C:\\data\\p") + FLAT + MAKEHAM, "write / between folders"),
        (HEAD + "[curve", "not valid TOML"),
    ],
)
def test_mistakes_are_named(project, text, message):
    project.write("valuation.toml", text)
    assert message in project.run().refusal()


def test_the_default_chain_is_longevity_then_interest(project):
    given = an.load_assumptions(project.config)
    longevity, interest = given.loadings.values()
    assert list(given.loadings) == ["longevity", "interest"]
    assert longevity.curve.spot(10) == pytest.approx(0.02)
    assert interest.curve.spot(10) == pytest.approx(0.015)
    for basis in (longevity, interest):
        assert basis.mortality.rates[0, 0, 70] == 0.8 * given.basis.mortality.rates[0, 0, 70]
    assert not an.load_assumptions(project.configure(head="loadings = []\n")).loadings


def test_each_loading_changes_the_basis_before_it(project):
    project.write("q.csv", "age,unisex\n60,0.1\n61,1")
    project.write("r.csv", "age,unisex\n60,0.2\n61,1")
    steps = (
        loading("a", "mortality = { scale = 0.5 }\ncurve = { shift = -0.01 }")
        + loading("b", "mortality = { file = 'r.csv' }\ncurve = { rate = 0.04 }")
        + loading("c", "expenses = { inflation = 0.03 }\ncurve = { shift = -0.01 }")
        + loading(
            "d",
            "mortality = { kind = 'table', file = 'q.csv' }\ncurve = { kind = 'flat', rate = 0 }",
        )
    )
    config = project.configure(
        "[expenses]\nper_policy = 24\n" + steps, mortality=TABLE + "scale = 0.9\n"
    )
    given = an.load_assumptions(config)
    bases = [given.basis, *given.loadings.values()]
    np.testing.assert_allclose(
        [b.mortality.rates[0, 0, 0] for b in bases], [0.09, 0.045, 0.09, 0.09, 0.1]
    )
    np.testing.assert_allclose(
        [b.curve.spot(5) for b in bases], [0.02, 0.01, 0.03, 0.02, 0], atol=1e-15
    )
    assert bases[-1].expenses == an.Expenses(per_policy=24, inflation=0.03)


def test_a_product_table_changes_only_its_keys(project):
    config = project.configure("[products.P2-2]\nescalation = 0.02\n[products.NEW]\nfrequency = 4")
    products = an.load_assumptions(config).products
    assert products["P2-2"] == an.Product(
        guarantee_years=7, refund_premium=True, escalation=0.02, line_of_business=30
    )
    assert products["NEW"] == an.Product(frequency=4)
    assert an.PRODUCTS["P2-2"].escalation == 0.005


def test_flags_override_the_file_and_the_date_fills_paths(project, monkeypatch):
    project.write("book_202601.csv", POLICIES)
    project.configure(head=HEAD.replace("policies.csv", "book_{date:%Y%m}.csv"))
    project.run("--date", date(2026, 1, 31)).ok()
    assert project.one("SELECT valuation_date FROM runs") == "2026-01-31"

    elsewhere = project.folder / "elsewhere"
    elsewhere.mkdir()
    (elsewhere / "one.csv").write_text("".join(POLICIES.splitlines(keepends=True)[:2]))
    monkeypatch.chdir(elsewhere)
    project.run("--portfolio", "one.csv", "--store", "kept").ok()
    project.store = elsewhere / "kept"
    assert project.one("SELECT policy_count FROM runs") == 1


EVERY_TABLE = """
[acknowledged]
zero_curve = "Undiscounted"
[reading.portfolio]
codes.sex = { 1 = "M" }
[tolerance]
rejected_rows = 3
[ifrs17]
opening = { date = 2025-12-31, balances = "opening.csv" }
[simulation]
seed = 7
[batches]
workers = 2
[sensitivities]
rates = 0.01
[expenses]
per_policy = 5
[pricing]
initial_fixed = 20
[products.P2-2]
escalation = 0
[solvency]
assets = "assets.csv"
ufr = 0.0
[undertaking]
market = 100
[schedule]
timezone = "UTC"
poll = "0.5s"
webhook = "https://hooks.example/secret"
[saving]
age = 30
retirement_age = 65
return_rate = 0.03
contribution = 100
[scheme]
contributors = "contributors.csv"
contribution_rate = 0.05
return_rate = 0.03
retirement_age = 65
"""


def test_the_configuration_comes_back_from_its_dump(project):
    steps = loading("a", "mortality = { scale = { male = 0.9, female = 0.8 } }\ncurve.shift = 0.01")
    steps += loading("b", "mortality = { kind = 'table', file = 'q.csv', ages = [50, 90] }")
    head = HEAD + "name = 'A book'\ncurrency = 'CZK'\nstore_access = 'group'\n"
    head += """policy_terms = ["rating"]
    second_life = { proportion = 0.8, age_difference = { male = -3 } }
    include = "month.toml"
    indices.CPI = { rate = 0.02, history = "cpi.csv" }
    segments = [{ name = "large", where = "payment > 9", mortality = { scale = 0.9 } }]
    """
    project.write(
        "month.toml",
        "[controls]\nvanished = false\n[profit_sharing]\n"
        "[analysis_of_change]\nunwinding = 'spot_rates'",
    )
    config = load_config(project.configure(EVERY_TABLE + steps, head=head, mortality=FITTED))
    assert [k for k, f in ConfigKeys.model_fields.items() if getattr(config, k) == f.default] == []
    again = Config.from_dump(json.loads(config.model_dump_json()))
    assert again.model_dump() == config.model_dump()
    assert Config.from_dump(config.resolved()).resolved() == config.resolved()
    assert "secret" not in json.dumps(config.resolved())


def test_a_months_file_joins_the_configuration(project):
    head = HEAD + 'include = "month_{date:%Y-%m}.toml"\n'
    project.configure("[undertaking]\nname = 'A'\nown_funds = 1", head=head)
    assert "month_2025-12.toml" in project.run().refusal()
    project.write("month_2025-12.toml", "undertaking.own_funds = 2\ncurve.rate = 0.03")
    run = project.value("2025-12-31")
    stated = run.manifest().configuration
    assert (stated["undertaking"]["name"], stated["undertaking"]["own_funds"]) == ("A", 2)
    assert stated["bases"][0]["curve"]["rate"] == 0.03
    assert (run.folder / "inputs/2-month_2025-12.toml").exists()
    for text, message in (
        ("undertaking.own_fund = 2", "with month_2025-12.toml: undertaking.own_fund is an unknown"),
        ("store = 'other'", "belongs in the main file"),
    ):
        project.write("month_2025-12.toml", text)
        assert message in project.run().refusal()
    project.configure(head=HEAD + 'include = { file = "absent.toml", required = false }\n')
    assert "There is no absent.toml to include" in project.run().ok().messages
