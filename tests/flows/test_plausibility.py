"""A basis is judged, whatever file it came from."""

import pytest

import annuitas as an
from annuitas.valuation.plausibility import judge
from tests.helpers import FLAT, HEAD, MAKEHAM, ROOT
from tests.life_tables import columns, csv, q
from tests.small_books import MAN, TABLE, book, refusal, warnings

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")


@pytest.mark.parametrize(
    ("rate", "ages", "more", "said"),
    [
        (lambda s, x: q(s, x) / 100, 111, "", "outside the plausible 10 to 33. The rates may be 0"),
        (lambda s, x: 1 - q(s, x) / 9, 111, "", "Life expectancy at 65 for men is 0.5 years"),
        (lambda s, x: q(s, x) * (x <= 100), 120, "", "is 0 at 19 ages from 101 to 119"),
        (lambda s, x: q(s, x) * (x != 88), 111, "", "is 0 at age 88"),
        (lambda s, x: q(s, x if x < 95 else 70), 111, "", "falls with age"),
        (lambda s, x: 1 if x == 85 else q(s, x), 111, "", "for men falls with age, from 1 to"),
        (lambda s, x: 0.5 if x == 58 else q(s, x), 111, "", "falls with age, from 0.5 to"),
        (q, 111, "improvement = -0.01\nbase_year = 2020", "by 1.00% a year"),
        (lambda s, x: q("male" if s == "female" else "female", x), 111, "", "Men outlive women"),
        (q, 76, 'closing = "kannisto"', "of the best estimate rests on ages from 76"),
    ],
)
def test_implausible_mortality(project, rate, ages, more, said):
    columns(project.folder / "q.csv", rate, range(ages))
    project.configure(mortality=TABLE + more)
    assert said in warnings(project)


@pytest.mark.parametrize(
    ("curve", "said"),
    [
        (FLAT.replace("0.02", "0.0"), "Every spot rate is 0"),
        (FLAT.replace("0.02", "0.0002"), "Every spot rate is 0"),
        (FLAT.replace("0.02", "-0.04"), "spot rate is -4.00%"),
        ('[curve]\nkind = "spot"\nfile = "rates.csv"\n', "spot rate is 45.00%"),
    ],
)
def test_implausible_curves(project, curve, said):
    project.write("rates.csv", "maturity,rate\n1,0.1\n10,0.3\n50,0.45\n120,0.45\n")
    project.configure(curve=curve)
    assert said in warnings(project)


def test_a_high_curve_is_judged_by_its_currency(project):
    project.configure(head=HEAD + 'currency = "HUF"\n', curve=FLAT.replace("0.02", "0.1"))
    assert not warnings(project)
    project.configure(head=HEAD + 'currency = "Euro"\n', curve=FLAT.replace("0.02", "0.1"))
    assert "curves for the euro" in warnings(project)


def test_a_curve_far_from_the_last_runs(project):
    assert not warnings(project)
    project.configure(curve=FLAT.replace("0.02", "0.04"))
    assert "from 2.00% at 2025-12-31 to 4.00%" in warnings(project, "2026-01-31")
    project.configure(curve=FLAT.replace("0.02", "0.03"))
    assert not warnings(project, "2026-02-28")


def test_a_loadings_basis_is_judged_too(project):
    project.configure('[[loadings]]\nname = "longevity"\nmortality.scale = 0.08')
    assert "After the loading 'longevity': Life expectancy" in warnings(project)


def test_the_first_page_has_warnings_and_acknowledged_ones_with_their_reasons(project):
    reason = '[acknowledged]\nzero_curve = "<b>Undiscounted</b> on purpose"\n'
    project.configure(f"scale = 9\n{reason}", curve=FLAT.replace("0.02", "0.0"))
    said = warnings(project)
    assert "Life expectancy" in said
    assert "Every spot rate" not in said
    (html,) = (p for p in an.run(project.config).reports if p.suffix == ".html")
    first = html.read_text().partition("Life expectancy at 65 for men")[2].partition("<h2")[0]
    assert "Every spot rate is 0" in first
    assert "&lt;b&gt;Undiscounted&lt;/b&gt; on purpose" in first
    project.command("verify", "--recompute").ok()

    project.configure(reason)
    assert "acknowledged.zero_curve answers no warning" in warnings(project)
    project.configure('[acknowledged]\nzero_curve = " "')
    assert "is empty; give the reason" in project.run().refusal()


@pytest.mark.parametrize(
    "name", ["sample_portfolio/valuation", "examples/second_pillar", "examples/third_pillar"]
)
def test_no_false_alarm_on_the_sample_or_the_papers(name):
    given = an.load_assumptions(ROOT / f"{name}.toml", "2025-12-31")
    assert judge(given.bases, given.valuation_date, "EUR") == []


def test_no_false_alarm_on_observed_rates(project, reference):
    deaths, exposures = (
        reference / f"data/hmd/SVK.{name}_1x1.txt" for name in ("Deaths", "Exposures")
    )
    keys = f"deaths = '{deaths}'\nexposures = '{exposures}'\nyear = 2014\n"
    project.configure(mortality=f'[mortality]\nkind = "table"\n{keys}')
    assert not warnings(project)


@pytest.mark.parametrize(
    ("years", "said"), [((2021, 2022), ""), ((1989, 1990), "years end in 1990")]
)
def test_a_table_by_year_that_ends_before_the_valuation(project, years, said):
    rows = [[y, x, q("male", x, y), q("female", x, y)] for y in years for x in range(50, 111)]
    csv(project.folder / "q.csv", [["year", "age", "male", "female"], *rows])
    project.configure(mortality=TABLE)
    assert said in warnings(project)
    assert len(warnings(project).splitlines()) == bool(said)


@pytest.mark.parametrize("last", [1, 0.6])
def test_empty_rates_do_not_lengthen_a_table(project, last):
    columns(
        project.folder / "q.csv",
        lambda s, x: q(s, x) if x < 110 else last * (x == 110) or "",
        range(121),
    )
    book(project, [*MAN[:2], "1914-06-01", *MAN[3:]])
    project.configure(
        mortality=TABLE + 'closing = "next_age"\n' * (last == 1) + "max_age = 110\n" * (last != 1)
    )
    assert "age" in refusal(project)


def test_messages_have_no_float_noise_and_no_raw_errors(project):
    project.configure(curve=FLAT + "shift = 0.0014\n", mortality=MAKEHAM + "scale = 0.57\n")
    basis = an.load_assumptions(project.config).basis
    assert "0000" not in str([basis.curve.facts, basis.mortality.facts])
    assert "9999" not in str([basis.curve.facts, basis.mortality.facts])
    for keys in ({"per": 7}, {"table": 3}, {"reading": {"columns": {"male": 0}}}):
        with pytest.raises(an.InputError) as caught:
            an.load_mortality(kind="table", file="q.csv", **keys)
        assert not any(word in str(caught.value) for word in ("pydantic", "<", "input_value"))
