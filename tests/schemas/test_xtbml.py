"""The traps of XTbML: in synthetic files, and in the Society of Actuaries' own."""

import math
import random

import pytest

import annuitas as an
from annuitas.valuation.plausibility import judge_mortality
from tests.helpers import qx
from tests.life_tables import AGES, q, xml_table, xtbml

MEN = {age: q("male", age) for age in AGES}
YEARS = range(1950, 1980)


def table(**keys):
    return an.load_mortality(kind="table", **keys)


def warnings(mortality):
    return " ".join([*mortality.notices, *(text for _, text in judge_mortality(mortality, 2026))])


def with_shocks(age, year):
    return q("male", age) * random.Random(year).uniform(0.9, 1.1)


@pytest.mark.parametrize("filed_as", ["Generational Mortality", "Population Mortality"])
@pytest.mark.parametrize("by_birth", [False, True])
def test_shocks_show_the_kind_of_year_however_it_is_filed(tmp_path, filed_as, by_birth):
    rates = {x: {y: with_shocks(x, y + x * by_birth) for y in YEARS} for x in AGES}
    file = xtbml(tmp_path / "q.xml", xml_table(rates, ("Age", "Year")), content=filed_as)
    assert qx(table(file=file), "male", 65, 1960 + 65 * by_birth) == pytest.approx(rates[65][1960])
    overruled = table(file=file, years_are="calendar" if by_birth else "birth")
    assert qx(overruled, "male", 65, 2025 - 65 * by_birth) == pytest.approx(rates[65][1960])


def test_years_of_birth_by_the_filing_alone_get_a_warning(tmp_path):
    rates = {x: {y: q("male", x, y + 70) for y in YEARS} for x in AGES[50:]}
    file = xtbml(
        tmp_path / "q.xml", xml_table(rates, ("Age", "Year")), content="Generational Mortality"
    )
    assert "years_are" in warnings(table(file=file))
    assert "years_are" not in warnings(table(file=file, years_are="birth"))


def test_swapped_axes(tmp_path):
    rates = {y: {x: q("male", x, y + 70) for x in AGES} for y in YEARS}
    file = xtbml(tmp_path / "q.xml", xml_table(rates, ("Age", "Year")), title="By year of birth")
    assert qx(table(file=file), "male", 65, 1961 + 65) == pytest.approx(rates[1961][65])


def test_one_of_several_tables(tmp_path):
    shares = {"Employee": 0.5, "Healthy Annuitant": 1, "Disabled Annuitant": 1.2}
    tables = (xml_table({x: k * MEN[x] for x in AGES}, name=name) for name, k in shares.items())
    file = xtbml(tmp_path / "q.xml", *tables)
    assert qx(table(file=file, table="healthy"), "male", 65) == pytest.approx(MEN[65])
    both = table(file=file, table={"male": "Disabled", "female": "Employee"})
    assert qx(both, "male", 65) / qx(both, "female", 65) == pytest.approx(2.4)
    for name in (None, "Annuitant"):
        with pytest.raises(an.InputError, match=r'(?s)table = "…".*Healthy.*Disabled'):
            table(file=file, table=name)


def test_a_select_period_of_one_year(tmp_path):
    select = xml_table({x: MEN[x] / 2 for x in AGES}, ("Age", "Duration"), durations=1)
    mortality = table(file=xtbml(tmp_path / "q.xml", select, xml_table(MEN)))
    assert qx(mortality, "male", 65) == pytest.approx(MEN[65])
    assert "ultimate rates" in warnings(mortality)


@pytest.mark.parametrize("keyed_below", [0, 15])
def test_an_ultimate_table_by_issue_age(tmp_path, keyed_below):
    select = {x: {d: MEN[x + d - 1] * (0.5 + d / 32) for d in range(1, 16)} for x in AGES[:91]}
    ultimate = {x: MEN[x + keyed_below] for x in AGES[:91]}
    file = xtbml(tmp_path / "q.xml", xml_table(select, ("Age", "Duration")), xml_table(ultimate))
    assert qx(table(file=file), "male", 65) == pytest.approx(MEN[65])
    assert ("keyed by issue age" in warnings(table(file=file))) == bool(keyed_below)


def test_select_rates_by_attained_age_shift_nothing(tmp_path):
    select = {x: dict.fromkeys(range(1, 6), 0.95 * MEN[x]) for x in AGES[:91]}
    file = xtbml(tmp_path / "q.xml", xml_table(select, ("Age", "Duration")), xml_table(MEN))
    assert qx(table(file=file), "male", 65) == pytest.approx(MEN[65])


def improved(folder, rate, title="Scale", **keys):
    scale = xtbml(
        folder / "i.xml",
        xml_table(dict.fromkeys(AGES, rate)),
        title=title,
        content="Projection Scale",
    )
    base = xtbml(folder / "q.xml", xml_table(MEN))
    return table(file=base, improvement=scale, base_year=2001, **keys)


def test_improvement_with_the_opposite_sign(tmp_path):
    for sign, factor, said in (
        (None, 0.98, "taken for falling mortality"),
        ("negative", 0.98, ""),
        ("positive", 1.02, "by 2.00% a year"),
    ):
        mortality = improved(tmp_path, -0.02, improvement_sign=sign)
        assert qx(mortality, "male", 65) == pytest.approx(MEN[65] * factor**25)
        assert said in warnings(mortality)
        assert ("improvement_sign" in warnings(mortality)) == bool(said)


@pytest.mark.parametrize(("damping", "years"), [(None, 50), (100, 100 * math.atan(0.5))])
def test_an_exponential_trend(tmp_path, damping, years):
    mortality = improved(tmp_path, 0.03, improvement_form="exponential", damping=damping)
    assert qx(mortality, "male", 65, 2051) == pytest.approx(MEN[65] * math.exp(-0.03 * years))
    assert "exponential form" in warnings(improved(tmp_path, 0.03, "Trend (lambda)"))


def test_factors_that_are_filed_as_mortality(tmp_path):
    file = xtbml(tmp_path / "q.xml", xml_table({x: 0.8 + x / 1000 for x in AGES}))
    assert "Life expectancy at 65 is 0.7 years" in warnings(table(file=file))


def test_a_table_that_ends_in_zero_is_described_truly(tmp_path):
    mortality = table(file=xtbml(tmp_path / "q.xml", xml_table(MEN | {110: 0})))
    assert "is 0 at 10 ages from 110 to 119" in warnings(mortality)
    assert dict(mortality.facts)["Closing"].startswith("The rate at age 110 is held")


def test_a_table_that_ends_early(tmp_path):
    file = xtbml(tmp_path / "q.xml", xml_table({x: MEN[x] for x in AGES[:81]}))
    assert "ends at age 80, so 40 years" in warnings(table(file=file))


def test_an_age_that_is_given_twice(tmp_path):
    file = xtbml(tmp_path / "q.xml", xml_table(MEN | {"65": 0.5}))
    with pytest.raises(an.InputError, match="twice"):
        table(file=file)


def test_a_table_for_the_other_sex(tmp_path):
    file = xtbml(tmp_path / "q.xml", xml_table(MEN), title="Retired men")
    assert "for male lives, and is used for female" in warnings(table(male=file, female=file))


@pytest.fixture
def library(reference, monkeypatch):
    monkeypatch.chdir(reference / "data/life_tables/xtbml")


AUSTRIA = {
    "improvement": "t2963.xml",
    "base_year": 2001,
    "improvement_form": "exponential",
    "damping": 100,
}


@pytest.mark.usefixtures("library")
@pytest.mark.parametrize(
    ("number", "keys", "rates"),
    [
        (1501, {}, {(65, 2007): 0.016723, (80, 2007): 0.064457}),
        (1577, {}, {(65, 2026): 0.00315193, (80, 2041): 0.01160756}),
        (1439, {"improvement": "t1441.xml", "base_year": 2006}, {(65, 2026): 0.006146}),
        (2959, AUSTRIA, {(65, 2026): 0.004552, (90, 2051): 0.070774}),
        (3601, {}, {(65, 2026): 0.0195}),
        (3123, {"table": "Healthy Annuitant"}, {(65, 2026): 0.011013, (80, 2026): 0.044722}),
        (2371, {}, {(65, 2026): 0.013595, (80, 2026): 0.066284}),
    ],
)
def test_the_librarys_own_rates(number, keys, rates):
    mortality = table(file=f"t{number}.xml", **keys)
    assert {key: qx(mortality, "male", *key) for key in rates} == pytest.approx(rates, abs=5e-7)


@pytest.mark.usefixtures("library")
@pytest.mark.parametrize(
    ("number", "said"),
    [
        (3139, "Life expectancy"),
        (2621, "nobody dies"),
        (3397, "ends at age 80"),
        (3533, "used for male"),
    ],
)
def test_the_librarys_own_tables_that_need_a_warning(number, said):
    assert said in warnings(table(male=f"t{number}.xml", female=f"t{number}.xml"))
