"""Reading and checking terms by policy, second lives, indices, segments and derived columns."""

import re

import polars as pl
import pytest

import annuitas as an
from tests.configurations import FITTED
from tests.helpers import HEAD, ROOT

pytestmark = pytest.mark.usefixtures("no_catalogue")

ROW = {"policy_id": "1", "product": "P3-1", "birth_date": "1955-01-01", "sex": "M"}
ROW |= {"start_date": "2020-01-01", "payment": "100", "premium": "20000"}
SPOUSE = {"reversion_share": "0.5", "second_birth_date": "1958-01-01"}
INDEX = "[indices.CPI]\nrate = 0.02\n"
DERIVED, SEGMENT = "[reading.portfolio.derive]\n", "[[segments]]\nname = 'x'\nwhere = "
DEARER = "[[loadings]]\nname = 'dearer'\nexpenses.per_policy = 30"


def checked(project, cells, more=INDEX):
    """The findings on one policy with these cells, of which the product keys are its terms."""
    keys = [key for key in cells if key in an.Product.model_fields]
    pl.DataFrame([ROW | cells]).write_csv(project.folder / "policies.csv")
    return an.check(project.configure(more, head=f"{HEAD}policy_terms = {keys}\n")).table


@pytest.mark.parametrize(
    ("cells", "column", "said"),
    [
        (SPOUSE | {"guarantee_years": "5"}, "reversion_share", "lump-sum guarantee"),
        (SPOUSE | {"product": "P3-5"}, "reversion_share", "survivor_years"),
        (SPOUSE | {"lump_sum_share": "0.1"}, "lump_sum_share", "two lives"),
        ({"product": "P2-3", "guarantee_paid": "instalments"}, "guarantee_paid", "survivor_years"),
        ({"product": "P2-1", "protection_share": "1"}, "protection_share", "a guarantee"),
        ({"protection_share": "1", "index": "cpi"}, "protection_share", "an index"),
        ({"protection_share": "1", "premium": None}, "premium", "value protection"),
        ({"index": "CPI", "escalation": "2%"}, "index", "set escalation to 0"),
        ({"index": "RPI"}, "index", "use one of CPI"),
        ({"index_cap": "0.05"}, "index_cap", "without an index"),
        ({"index": "CPI", "index_floor": "0.03", "index_cap": "0"}, "index_floor", "above the cap"),
        ({"frequency": "4", "guarantee_months": "10"}, "guarantee_months", "whole number"),
        ({"frequency": "3"}, "frequency", "one of 12, 4, 2, 1"),
        ({"escalation": "3"}, "escalation", "fractions"),
        ({"rating": "0"}, "rating", "above 0"),
        ({"rise_month": "13"}, "rise_month", "from 1 to 12"),
        ({"overlap": "maybe"}, "overlap", "true, false"),
        ({"timing": "later"}, "timing", "arrears, advance"),
        ({"reversion_share": "0.5"}, "second_birth_date", "no [second_life] table"),
        ({"own_share": "0.5"}, "second_birth_date", "own_share"),
        ({"reversion_share": "0.5", "status": "after_death"}, "second_birth_date", "has died"),
        (SPOUSE | {"second_birth_date": "1890-01-01"}, "second_birth_date", "table's ages"),
        (SPOUSE | {"second_sex": "X"}, "second_sex", "M, F"),
    ],
)
def test_bad_terms_are_faults_of_their_row(project, cells, column, said):
    (fault,) = checked(project, cells).filter(severity="error").to_dicts()
    assert (fault["row"], fault["column"]) == (2, column)
    assert said in fault["reason"]


def test_a_second_life_is_read_only_where_there_is_one(project):
    cells = {
        "reversion_share": None,
        "second_birth_date": "n/a",
        "second_sex": "?",
        "second_status": "-",
    }
    assert checked(project, cells, "").is_empty()


@pytest.mark.parametrize(
    ("cells", "more", "said"),
    [
        ({"status": "after_death"}, "", "nothing is left to pay"),
        ({"guarantee_years": "5", "guarantee_months": "120"}, "", "overruled"),
        ({"survivor_share": "0.5"}, "", "without survivor_years"),
        ({}, INDEX, "No policy follows the index CPI"),
        ({}, SEGMENT + "'payment < 0'", "No policy is in the segment 'x'"),
        ({}, "[second_life]\nproportion = 1.0\nage_difference = 0", "[second_life] has no effect"),
        ({}, "[products.P3-1]\nrise_month = 4", "rise_month has no effect"),
        ({"index": "CPI"}, INDEX, "no history"),
        (SPOUSE | {"reversion_share": None}, "", "reversion_share is empty"),
        (SPOUSE | {"own_share": "0", "second_status": "none"}, "", "nothing is left to pay"),
        ({}, DERIVED + "escalaton = '0.03'", "Did you mean 'escalation'"),
        (
            {},
            DERIVED + "sex = \"CASE sex WHEN 'Z' THEN 'F' END\"",
            "row 2, meets none of its cases",
        ),
        ({"frequency": None}, SEGMENT + "'frequency > 1'", "row 2, reads an empty cell"),
        ({"code": "001"}, SEGMENT + "\"code = '01'\"", "No policy is in the segment"),
        (
            {},
            SEGMENT + "'true'\nexpenses.per_policy = 60\n" + DEARER,
            "replaces the own per_policy",
        ),
    ],
)
def test_what_has_no_effect_gets_a_warning(project, cells, more, said):
    found = checked(project, cells, more)
    assert set(found["severity"]) == {"warning"}
    assert said in " ".join(found["reason"])


@pytest.mark.parametrize(
    ("top", "more", "said"),
    [
        ('policy_terms = ["ratting"]', "", "Did you mean 'rating'"),
        ('policy_terms = ["rating"]', "", "has no column rating"),
        ("", "[products.P2-1]\nreversion_share = 0.5", "P2-1 gives two lives a lump-sum"),
        ("", "[indices.CPI]\nvolatility = 0.01", "indices.CPI: Give a file"),
        ("", "[[loadings]]\nname = 'a'\nindices.CPI.shift = 0.01", "changes no index"),
        ("", SEGMENT + "'paymnt > 1'", "Did you mean 'payment'"),
        ("", SEGMENT + "'payment'", "true or false"),
        ("", SEGMENT + "'payment >'", "not one SQL expression"),
        ("", SEGMENT + "'sex + 1 > 2'", "sex is text"),
        ("", SEGMENT + "'payment > avg(payment)'", "only its own row"),
        ("", SEGMENT + "'random() < 0.5'", "only its own row"),
        ("", "[reading.portfolio.derive]\nx = \"(FROM 'policies.csv')\"", "only its own row"),
        ("", DERIVED + "x = 'age(valuation_date, birth_date)'", "gives INTERVAL"),
        ("", "[reading.portfolio.derive]\npayment = '1; SELECT 2'", "not one SQL expression"),
    ],
)
def test_bad_settings_are_refused(project, top, more, said):
    project.configure(more, head=f"{HEAD}{top}\n")
    assert said in project.run().refusal()


def test_a_loading_names_the_segment_that_lacks_its_key(project):
    more = """[[segments]]
    name = "ill"
    where = "true"
    mortality = { kind = "table", file = "q.csv" }
    [[loadings]]
    name = "trend"
    mortality.quantile = 0.05"""
    project.configure(more, mortality=FITTED)
    assert re.search("'trend'.*'ill'.*quantile", project.run().refusal())


def test_an_indexs_history(project):
    months = [f"{year}M{month:02},100" for year in (2024, 2025) for month in range(1, 13)]

    def findings(rows):
        project.write("cpi.csv", "\n".join(["date,value", *rows]))
        return " ".join(checked(project, {"index": "CPI"}, INDEX + 'history = "cpi.csv"')["reason"])

    assert not findings([*months[9:], "2026M01,999"])
    assert "no value for 2024-10" in findings(months[10:])
    assert "up to 2025-10" in findings(months[:-2])
    assert "jumps from 100 to 70" in findings([*months[:-1], "2025M12,70"])
    assert "repeats a month" in findings([*months, months[0]])


EXTRACT = """Contract;Age;Gender;Annual income;frequency;Since;branch
7;66;1;1 200,00;4;1.3.2020;12
8;70;2;2 400,60;12;15.7.2018;3
9;71;2;600;1;1.1.2019;
"""
DERIVE = """[reading.portfolio.derive]
policy_id = "'C' || contract"
product = "'P3-1'"
payment = "annual_income / frequency"
birth_date = "make_date(year(valuation_date) + 1 - age::int, 1, 1)"
sex = "CASE gender WHEN 1 THEN 'M' ELSE 'F' END"
start_date = "since - INTERVAL 1 MONTH"
[[segments]]
name = "it's"
where = "branch > 5 OR payment > 500"
mortality = { scale = 0.9 }
"""


@pytest.mark.parametrize("size", [1000, 1])
def test_derived_columns_need_no_script(project, size):
    project.write("policies.csv", EXTRACT)
    config = project.configure(DERIVE, head=HEAD + 'policy_terms = ["frequency"]\n')
    run = an.run(config, reports=False, batches={"size": size})
    assert not run.notices
    columns = ["policy_id", "payment", "birth_date", "sex", "start_date", "basis_segment"]
    assert run.read("policies").select(columns).sort("policy_id").cast(pl.String).rows() == [
        ("C7", "300.0", "1960-01-01", "M", "2020-02-01", "it's"),
        ("C8", str(2400.6 / 12), "1956-01-01", "F", "2018-06-15", None),
        ("C9", "600.0", "1955-01-01", "F", "2018-12-01", "it's"),
    ]
    assert "annual_income / frequency" in run.stored.manifest().model_dump_json()

    project.write("policies.csv", EXTRACT.replace("8;70", "8;7e9"))
    with pytest.raises(an.InvalidRows, match="row 3, policy 'C8', column birth_date.*expression"):
        an.run(config, reports=False, batches={"size": size})

    project.write("policies.csv", EXTRACT.replace(";600;", ";n/a;"))
    with pytest.raises(an.InputError, match="annual_income is text.*row 4, annual_income is 'n/a'"):
        an.run(config, reports=False, batches={"size": size})


def test_a_replaced_column_is_kept(project):
    run = an.run(
        project.configure('[reading.portfolio.derive]\npayment = "payment / 100"'), reports=False
    )
    assert run.read("policies").select("payment", "source_payment").row(0) == (1.005, "100.50")


@pytest.mark.parametrize(
    ("name", "file", "count"),
    [("uk", "uk_pension_annuity", 10), ("us", "us_immediate_annuity", 15)],
)
def test_lifelibs_model_points_from_a_configuration_alone(reference, project, name, file, count):
    """Where the terms are the same, lifelib's own values come back."""
    text = (ROOT / f"examples/model_points_{name}.toml").read_text()
    table = f"kind = 'table'\nfile = '{reference}/cases/lifelib/mortality_{name}.csv'\n"
    table += "fractional_ages = 'constant_force'"
    text = re.sub(r'kind = "makeham"\nmale.*\nfemale.*', table, text)
    run = an.run(
        project.write("valuation.toml", text),
        portfolio=reference / f"data/model_points/{file}.csv",
        reports=False,
    )
    found = run.read("results").select(
        pl.col("best_estimate").cast(pl.Float64),
        policy_id=pl.format(name + "-{}", pl.row_index() + 1),
    )
    both = found.join(pl.read_csv(reference / "cases/lifelib/expected.csv"), "policy_id")
    assert (len(found), len(both)) == (count, 3 if name == "uk" else 5)
    assert (both["best_estimate"] - both["best_estimate_right"]).abs().max() <= 0.04
    own = an.run(
        ROOT / f"examples/model_points_{name}.toml", store=project.folder / "own", reports=False
    )
    assert own.totals["pv_survivor"] > 0
