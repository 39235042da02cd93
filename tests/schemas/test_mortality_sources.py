"""Published tables, and what a configuration can do to them."""

import io
import math

import numpy as np
import polars as pl
import pytest

import annuitas as an
from tests.helpers import hmd_file, qx


@pytest.fixture
def hmd(reference):
    return reference / "data/hmd"


@pytest.fixture
def xtbml(reference):
    return reference / "data/xtbml"


@pytest.fixture
def own(tmp_path):
    rows = "".join(f"{age},{age / 1000},{age / 2000}\n" for age in range(50, 120))
    (tmp_path / "q.csv").write_text(f"age,male,female\n{rows}120,1,1")
    return tmp_path / "q.csv"


def table(**keys):
    return an.load_mortality(kind="table", **keys)


def test_deaths_and_exposures(hmd):
    slovakia = table(
        deaths=hmd / "SVK.Deaths_1x1.txt", exposures=hmd / "SVK.Exposures_1x1.txt", year=2019
    )
    for sex, deaths, exposure in (
        ("female", 346, 1171.26),
        ("male", 116, 337.87),
        ("unisex", 462, 1509.13),
    ):
        assert qx(slovakia, sex, 95) == pytest.approx(1 - math.exp(-deaths / exposure))
    assert slovakia.last_age == 120
    assert "from age 101 by Kannisto" in dict(slovakia.facts)["Closing"]


def test_central_rates_and_their_gaps(hmd):
    spain = table(file=hmd / "ESP.Mx_1x1.txt")
    assert qx(spain, "male", 1, 1908) == pytest.approx(1 - math.exp(-0.086348))
    oldest = table(file=hmd / "ESP.Mx_1x1.txt", year=2018, ages=[0, 110])
    assert qx(oldest, "male", 110) == pytest.approx(1 - math.exp(-1.153745))
    with pytest.raises(an.InputError, match=r"no male rate for age 1\d\d in 19.*ages = "):
        table(file=hmd / "ESP.Mx_1x1.txt", ages=[0, 110])
    with pytest.raises(an.InputError, match="year 2030. It has ages 0 to 110, years 1908 to 2018"):
        table(file=hmd / "ESP.Mx_1x1.txt", year=2030)


def test_a_life_table_gives_its_own_life_expectancy(hmd):
    women = table(file=hmd / "GBR_NP.fltper_1x1.txt")
    assert qx(women, "female", 109, 2018) == 0.52991
    assert qx(women, "female", 110, 2018) < 1
    assert "only female" in women.notices[0]
    rows = [line.split() for line in (hmd / "GBR_NP.fltper_1x1.txt").read_text().splitlines()]
    (published,) = (float(row[-1]) for row in rows if row[:2] == ["2018", "65"])
    found = an.mortality_table(women, [2018]).filter(age=65)["period_ex_female"].item()
    assert found == pytest.approx(published, abs=0.006)
    with pytest.raises(an.InputError, match="no male rates. It has: female"):
        table(male=hmd / "GBR_NP.fltper_1x1.txt", female=hmd / "GBR_NP.fltper_1x1.txt")


def test_aggregate_and_select_tables(xtbml):
    both = table(male=xtbml / "t2585.xml", female=xtbml / "t958.xml")
    assert [qx(both, "male", age) for age in (0, 119, 120)] == [0.001605, 0.4, 1]
    assert qx(both, "female", 110) == 0.275955 < qx(both, "female", 119) < 1
    assert "Female: Extended from age 111" in dict(both.facts)["Closing"]

    am92 = table(file=xtbml / "t2360.xml")
    assert (am92.first_age, qx(am92, "male", 19)) == (19, 0.000587)
    assert "select table" in am92.notices[0]
    assert "every life" in am92.notices[1]


def test_a_generational_table_of_survivors(xtbml):
    tgh05 = table(file=xtbml / "t1578.xml")
    assert qx(tgh05, "male", 113, 2005 + 113) == pytest.approx(1 - 0.01875 / 0.02567)
    assert qx(tgh05, "male", 114, 1900 + 114) == 1
    assert (
        qx(tgh05, "male", 65, 2100)
        == qx(tgh05, "male", 65, 2005 + 65)
        < qx(tgh05, "male", 65, 2015)
    )
    rates = an.mortality_table(tgh05, range(1996, 2006)).filter(
        pl.col("year") - pl.col("age") == 1996
    )
    assert 0.99 < (1 - rates["male"]).product() < 0.995
    assert "read as survivors, by year of birth" in dict(tgh05.facts)["Kind"]


def test_improvement_scales(xtbml):
    keys = {"file": xtbml / "t2585.xml", "base_year": 2012}
    base = table(file=keys["file"])
    g2 = table(**keys, improvement=xtbml / "t2583.xml")
    assert qx(g2, "male", 0, 2030) == pytest.approx(0.001605 * 0.99**18)
    assert (qx(g2, "male", 119, 2030), qx(g2, "male", 120, 2030)) == (0.4, 1)
    mp = table(file=keys["file"], base_year=1950, improvement=xtbml / "t3610.xml")
    assert qx(mp, "male", 20, 1952) == pytest.approx(qx(base, "male", 20) * 1.0149 * 1.0064)
    assert qx(mp, "male", 60, 2041) / qx(mp, "male", 60, 2040) == pytest.approx(1 - 0.0135)


def test_a_file_of_the_wrong_sort_is_named(xtbml, hmd):
    with pytest.raises(an.InputError, match="Scale G2.*not a mortality table.*key improvement"):
        table(file=xtbml / "t2583.xml")
    with pytest.raises(an.InputError, match="not an improvement scale"):
        table(file=xtbml / "t2585.xml", improvement=xtbml / "t958.xml", base_year=2012)
    with pytest.raises(an.InputError, match="holds 'Slovakia, Deaths"):
        table(file=hmd / "SVK.Deaths_1x1.txt")
    with pytest.raises(an.InputError, match="holds 'Slovakia, Exposure.*deaths are needed"):
        table(deaths=hmd / "SVK.Exposures_1x1.txt", exposures=hmd / "SVK.Deaths_1x1.txt")


def test_a_rate_of_improvement_a_scale_and_a_shift_by_sex(own):
    changed = table(
        file=own,
        improvement={"male": 0.02, "female": 0.01},
        base_year=2020,
        age_shift={"male": -3, "female": 0},
        scale={"male": 0.9, "female": 0.8},
    )
    assert qx(changed, "male", 70, 2030) == pytest.approx(0.067 * 0.98**10 * 0.9)
    assert qx(changed, "female", 70, 2030) == pytest.approx(0.035 * 0.99**10 * 0.8)
    assert qx(changed, "female", 70, 2000) == pytest.approx(0.035 * 0.8)
    assert (changed.first_age, changed.last_age, qx(changed, "female", 120)) == (53, 123, 1)
    assert qx(changed, "unisex", 65) == pytest.approx(
        (qx(changed, "male", 65) + qx(changed, "female", 65)) / 2
    )


def test_an_improvement_scale_as_columns(own, tmp_path):
    (tmp_path / "i.csv").write_text("age,male,female\n60,0.02,0.01\n61,0.03,0")
    improved = table(file=own, improvement=tmp_path / "i.csv", base_year=2025)
    assert [qx(improved, "male", age) for age in (50, 90)] == pytest.approx([0.049, 0.0873])


def test_a_table_that_closes_early_warns_until_a_closing_is_chosen(tmp_path):
    rows = "".join(f"{age},{0.01 * 1.09 ** (age - 60)}\n" for age in range(60, 100))
    (tmp_path / "q.csv").write_text(f"age,unisex\n{rows}100,1")
    as_given, kept, extended = (
        table(file=tmp_path / "q.csv", closing=closing)
        for closing in (None, "next_age", "kannisto")
    )
    assert (as_given.last_age, kept.last_age, extended.last_age) == (100, 100, 120)
    assert 'closing = "kannisto"' in as_given.notices[0]
    assert not kept.notices + extended.notices
    held = table(file=tmp_path / "q.csv", closing="constant", max_age=110)
    assert [qx(held, "unisex", age) for age in (109, 110)] == [qx(held, "unisex", 99), 1]
    assert 0.28 < qx(extended, "unisex", 100) < 0.33


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"improvement": 0.01}, "needs base_year"),
        ({"improvement": 1.5, "base_year": 2020}, "mortality.improvement = 1.5.*fractions"),
        ({"improvement": {"male": 0.01}, "base_year": 2020}, "needs a value for female"),
        (
            {"scale": {"male": 0.9, "femal": 1}},
            "scale.femal is an unknown key. Did you mean 'female'",
        ),
        ({"scale": {"male": 0.9}}, "needs, for this basis: male, female"),
        ({"scale": 80}, "mortality.scale = 80"),
        ({"ages": [20, 100]}, "cannot give ages 20 to 100. It has ages 50 to 120"),
        ({"max_age": 100}, "below the rates' last age, 120"),
        ({"year": 2020}, "by age alone"),
    ],
)
def test_mistakes_are_named(own, keys, message):
    with pytest.raises(an.InputError, match=message):
        table(file=own, **keys)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-8], "row 7.*does not have the header's 5 fields"),
        (lambda text: text.replace("0.04", "x"), "row 7, column male, value 'x'"),
        (lambda text: text.replace("  61  ", "  61-64  "), "groups of ages, such as 61-64"),
        (lambda text: text.replace("period", "cohort"), "period rates"),
    ],
)
def test_a_damaged_database_file(tmp_path, damage, message):
    path = hmd_file(
        tmp_path / "m.txt", "Death rates", [[0.01, 0.02], [0.03, 0.04]], [60, 61], [2000, 2001]
    )
    path.write_text(damage(path.read_text()))
    with pytest.raises(an.InputError, match=f"(?s){message}"):
        table(file=path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<XTbML><Table>", "not whole XML"),
        ("<html/>", "root <html>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><XTbML/>', "DOCTYPE"),
    ],
)
def test_damaged_xml(tmp_path, text, message):
    (tmp_path / "t.xml").write_text(text)
    with pytest.raises(an.InputError, match=message):
        table(file=tmp_path / "t.xml")


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = """<?xml version="1.0" encoding="windows-1250"?><XTbML><ContentClassification>
    <ContentType>Annuitant Mortality</ContentType><TableName>Syntetická</TableName>
    </ContentClassification><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
    <Values><Axis><Y t="119">0.5</Y><Y t="120">1</Y></Axis></Values></Table></XTbML>"""
    (tmp_path / "t.xml").write_bytes(text.encode("cp1250"))
    assert dict(table(file=tmp_path / "t.xml").facts)["Kind"] == "Syntetická, ages 119 to 120"


def test_the_command_exports_rates_that_can_be_read_again(project, own):
    keys = 'kind = "table"\nfile = "q.csv"\nimprovement = 0.02\nbase_year = 2020\n'
    project.configure(curve="", mortality=f"[mortality]\n{keys}")
    command = ("mortality", "table", project.config)
    first = pl.read_csv(io.BytesIO(project.annuitas(*command, "--format", "csv").ok().data))
    row = first.filter(age=70).row(0, named=True)
    assert (row["year"], row["male"]) == (2026, pytest.approx(0.07 * 0.98**6))
    for kind, improves in (("period", 0), ("cohort", 1)):
        rates = [age / 1000 * 0.98 ** (6 + improves * (age - 70)) for age in range(70, 120)]
        assert row[f"{kind}_ex_male"] == pytest.approx(0.5 + np.cumprod(1 - np.array(rates)).sum())

    project.annuitas(
        *command, "--year", "2026-2030", "--basis", "longevity", "-o", project.folder / "x.csv"
    ).ok()
    again = table(file=project.folder / "x.csv")
    assert qx(again, "female", 80, 2030) == pytest.approx(0.8 * 0.04 * 0.98**10)
