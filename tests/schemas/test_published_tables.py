"""Life tables in their publishers' layouts: synthetic ones, and the publishers' own files."""

import pytest

import annuitas as an
from tests.helpers import qx
from tests.life_tables import AGES, columns, csv, m, q, survivors, workbook

MEN_AND_WOMEN = ("male", "female")


def table(**keys):
    return an.load_mortality(kind="table", **keys)


def assert_read(mortality, sexes=MEN_AND_WOMEN, year=2020):
    for sex in sexes:
        found = [qx(mortality, sex, age, year) for age in (0, 65, 100)]
        assert found == pytest.approx([q(sex, age, year) for age in (0, 65, 100)], abs=1e-8)


def functions(sex, age):
    """m(x), q(x), l(x) and d(x)."""
    return [m(sex, age), q(sex, age), survivors(sex, age), survivors(sex, age) * q(sex, age)]


def test_a_sheet_for_each_period_with_the_sexes_side_by_side(tmp_path):
    head = [
        ["Life tables"],
        [],
        ["Males", *[""] * 5, "Females"],
        ["age", "mx", "qx", "lx", "dx", ""] * 2,
    ]
    rows = [[x, *functions("male", x), "", x, *functions("female", x)] for x in AGES]
    sheets = {"Notes": [["Synthetic"]], "2018-2020": head + rows, "2017-2019": head + rows[:50]}
    file = workbook(tmp_path / "q.xlsx", sheets)
    with pytest.raises(an.InputError, match=r'(?s)table = ".*2018-2020, Males, qx.*2017-2019'):
        table(file=file)
    assert_read(table(file=file, table="2018-2020"))
    assert_read(table(file=file, reading={"sheet": "2018-2020"}))
    by_position = {"sheet": "2018-2020", "columns": {"male": 2, "female": 8}}
    central = table(file=file, reading=by_position)
    assert_read(central)
    assert "central rates" in dict(central.facts)["Kind"]
    with pytest.raises(an.InputError, match="no table with '1999' in its name"):
        table(file=file, table="1999")


def test_rates_per_100000_with_both_sexes_together(tmp_path):
    sexes = (*MEN_AND_WOMEN, "unisex")
    head = [
        ["Table de mortalité"],
        ["Âge x", "Sexe masculin", "", "Sexe féminin", "", "Les deux sexes, ensemble"],
        ["", *["Survivants S(x)", "Quotient de mortalité pour 100 000 Q(x, x+1)"] * 3],
    ]
    rows = [[x, *(v for s in sexes for v in (survivors(s, x), 1e5 * q(s, x)))] for x in AGES]
    file = workbook(tmp_path / "q.xlsx", {"2019": [*head, *rows, ["Champ : synthétique"]]})
    assert_read(table(file=file), sexes)


def test_quality_flags_and_ages_in_words(tmp_path):
    head = [
        ["Sterbetafel", "", "", "", ""],
        ["", "männlich", "", "weiblich", ""],
        ["", *["Sterbewahrscheinlichkeit [q(x)]", ""] * 2],
    ]
    rows = [
        [
            f"{x} Jahre",
            *(v for s in MEN_AND_WOMEN for v in (f"{q(s, x):.8f}".replace(".", ","), "e")),
        ]
        for x in AGES
    ]
    assert_read(table(file=csv(tmp_path / "q.csv", [*head, *rows, ["Stand: 2026"]], ";")))


def test_slovak_headings_on_two_sheets_or_in_two_files(tmp_path):
    head = ["Vek", "Zomretí", "Pravdepodobnosť úmrtia", "Dožívajúci", "Stredná dĺžka života"]
    sheets = {
        name: [["Úmrtnostné tabuľky"], head]
        + [
            [x if x < 110 else "110 a viac", 7, q(sex, x), survivors(sex, x), 80 - x / 2]
            for x in AGES
        ]
        for sex, name in zip(MEN_AND_WOMEN, ("Muži", "Ženy"), strict=True)
    }
    assert_read(table(file=workbook(tmp_path / "both.xlsx", sheets)))
    men, women = (
        workbook(tmp_path / f"{n}.xlsx", {name: sheets[name]}) for n, name in enumerate(sheets)
    )
    assert_read(table(male=men, female=women))
    with pytest.raises(an.InputError, match="male"):
        table(male=women, female=men)


def test_one_sex_by_year_with_small_and_capital_l(tmp_path):
    rows = [[y, x, q("male", x, y), survivors("male", x), 5e4] for y in (2020, 2021) for x in AGES]
    head = [["Period life tables, Males", "", "", "", ""], ["Year", "x", "q(x)", "l(x)", "L(x)"]]
    mortality = table(file=csv(tmp_path / "q.csv", head + rows))
    assert_read(mortality, ["male"], 2021)
    assert "only male" in mortality.notices[0]


def test_years_across(tmp_path):
    years = range(2020, 2024)
    sheets = {
        f"qx {name}": [["", *years], *([x, *(q(sex, x, y) for y in years)] for x in AGES)]
        for sex, name in zip(MEN_AND_WOMEN, ("mannen", "vrouwen"), strict=True)
    }
    file = workbook(tmp_path / "q.xlsx", sheets)
    assert_read(table(file=file), year=2022)
    assert qx(table(file=file, years_are="birth"), "male", 65, 2021 + 65) == q("male", 65, 2021)
    sheets = {name: [["By year of birth"], *rows] for name, rows in sheets.items()}
    with pytest.raises(an.InputError, match="years_are"):
        table(file=workbook(tmp_path / "cohorts.xlsx", sheets))


def test_pairs_of_columns_of_which_the_user_must_choose(tmp_path):
    head = [
        ["", "Selektionstafel", "", "Aggregattafel", "", "", ""],
        ["", "1. Ordnung", "", "2. Ordnung", "", "1. Ordnung", ""],
        ["Alter", *["Männer", "Frauen"] * 3],
    ]
    rows = [[x, *(q(s, x) * k for k in (0.8, 0.9, 1) for s in MEN_AND_WOMEN)] for x in AGES]
    file = csv(tmp_path / "q.csv", head + rows)
    with pytest.raises(an.InputError, match=r"Aggregattafel, 1. Ordnung, Männer \(column 6\)"):
        table(file=file)
    assert_read(table(file=file, table="Aggregattafel, 1. Ordnung"))
    assert_read(table(file=file, reading={"columns": {"male": 6, "female": 7}}))


def test_long_form(tmp_path):
    ages = {x: {0: "Y_LT1", 110: "Y_GE110"}.get(x, f"Y{x}") for x in AGES}
    rows = [
        [name, sex[0].upper(), ages[x], 2020, rate(sex, x)]
        for name, rate in (("DEATHRATE", m), ("PROBDEATH", q))
        for sex in MEN_AND_WOMEN
        for x in AGES
    ]
    head = ["indic_de", "sex", "age", "TIME_PERIOD", "OBS_VALUE"]
    file = csv(tmp_path / "q.csv", [head, *rows])
    assert_read(table(file=file))
    assert "central" not in dict(table(file=file).facts)["Kind"]
    with pytest.raises(an.InputError, match="65"):
        table(file=csv(file, [head, *(row for row in rows if row[2] != "Y65")]))


@pytest.mark.parametrize(
    ("heading", "figure"),
    [
        ("lx", survivors),
        ("l(x)", lambda sex, age: survivors(sex, age, radix=1)),
        ("px", lambda sex, age: 1 - q(sex, age)),
        ("mx", m),
        ("Miera úmrtnosti", m),
        ("qx (‰)", lambda sex, age: 1000 * q(sex, age)),
        ("1000 qx", lambda sex, age: 1000 * q(sex, age)),
        ("m(x) per 100,000", lambda sex, age: 1e5 * m(sex, age)),
    ],
)
def test_each_function_and_unit(tmp_path, heading, figure):
    rows = [[x, figure("male", x), figure("female", x)] for x in AGES]
    head = [["", "Men", "Women"], ["Age", heading, heading]]
    assert_read(table(file=workbook(tmp_path / "q.xlsx", {"Table": head + rows})))


def test_what_the_headings_leave_open_needs_a_key(tmp_path):
    rows = [
        ["Age", "Death rate, men", "Death rate, women"],
        *([x, m("male", x), m("female", x)] for x in AGES),
    ]
    file = csv(tmp_path / "m.csv", rows, ";")
    with pytest.raises(an.InputError, match="quantity"):
        table(file=file)
    assert_read(table(file=file, quantity="mx"))
    file = columns(tmp_path / "q.csv", lambda sex, age: f"{1000 * q(sex, age):.5f}")
    with pytest.raises(an.InputError, match="per"):
        table(file=file)
    assert_read(table(file=file, per=1000))


@pytest.mark.parametrize("radix", [1, 100_000])
def test_survivors_under_our_own_headings(tmp_path, radix):
    mortality = table(file=columns(tmp_path / "l.csv", lambda s, x: survivors(s, x, radix)))
    assert_read(mortality)
    assert "read as survivors" in dict(mortality.facts)["Kind"]


@pytest.mark.parametrize("last", ["110+", "110 and over", "Y_GE110", "110 Jahre und älter"])
def test_an_open_last_age(tmp_path, last):
    file = columns(tmp_path / "q.csv")
    file.write_text(file.read_text().replace("\n110,", f"\n{last},"), "utf-8")
    assert_read(table(file=file))
    assert "without the open age 110+" in dict(table(file=file).facts)["Kind"]


@pytest.mark.parametrize(
    "key",
    [{"table": "a"}, {"years_are": "birth"}, {"damping": 100}, {"improvement_sign": "negative"}],
)
def test_a_key_with_no_effect_is_refused(tmp_path, key):
    with pytest.raises(an.InputError, match="has no effect"):
        table(file=columns(tmp_path / "q.csv"), **key)


def test_blocks_with_their_own_ages_under_centred_headings(tmp_path):
    head = [["", "", "Males", "", "", "Females"], ["Age", "qx", "dx"] * 2]
    rows = [[x, q("male", x), 9, *([x + 5, q("female", x + 5), 9] * (x < 106))] for x in AGES[50:]]
    file = workbook(tmp_path / "q.xlsx", {"Table": head + rows})
    for reading in ({}, {"columns": {"age": 1, "male": 2, "female": 5}}):
        found = [qx(table(file=file, reading=reading), sex, 65) for sex in MEN_AND_WOMEN]
        assert found == pytest.approx([q("male", 65), q("female", 65)])


def test_ages_with_a_decimal_point_and_an_empty_file(tmp_path):
    rows = [[float(x), q("male", x), q("female", x)] for x in AGES]
    assert_read(table(file=csv(tmp_path / "q.csv", [["Vek", "Muži", "Ženy"], *rows])))
    for rows in ([], [[""], [""]]):
        with pytest.raises(an.InputError, match="is empty"):
            table(file=csv(tmp_path / "q.csv", rows))


def test_eurostats_tsv(tmp_path):
    rows = [
        [f"A,PROBDEATH,{sex[0].upper()},Y{x},SK", *(f"{q(sex, x, y):.8f} p" for y in (2021, 2020))]
        for sex in MEN_AND_WOMEN
        for x in AGES
    ]
    head = ["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2021 ", "2020 "]
    assert_read(table(file=csv(tmp_path / "q.tsv", [head, *rows], "\t")), year=2021)


@pytest.mark.parametrize(
    ("title", "keys", "said"),
    [
        ("Cohort life table", {}, "speaks of cohorts"),
        ("Death rates", {}, "may mean another function"),
        ("Table of q(x)", {"quantity": "mx"}, "is headed qx, yet is read as mx"),
    ],
)
def test_a_title_that_casts_doubt_on_our_own_headings(tmp_path, title, keys, said):
    rows = [[y, x, q("male", x), q("female", x)] for y in (2020, 2021) for x in AGES]
    file = csv(tmp_path / "q.csv", [[title], ["year", "age", "male", "female"], *rows])
    (notice,) = table(file=file, **keys).notices
    assert said in notice


def test_an_improvement_scale_with_years_across(tmp_path):
    rows = [
        ["Scale, Male", "", ""],
        ["", 2021, 2022],
        ["≤ 20", 0.01, 0.01],
        *([x, -0.01, 0.02] for x in AGES[21:]),
    ]
    scale = csv(tmp_path / "scale.csv", rows)
    mortality = table(file=columns(tmp_path / "q.csv"), improvement=scale, base_year=2020)
    assert qx(mortality, "male", 65, 2023) == pytest.approx(q("male", 65) * 1.01 * 0.98**2)
    assert "is used for female ones" in " ".join(mortality.notices)
    csv(scale, [["Age", "Men (%)", "Women (%)"], *([x, 0.2, 0.1] for x in AGES)])
    with pytest.raises(an.InputError, match="improvement per 100"):
        table(file=tmp_path / "q.csv", improvement=scale, base_year=2020)


@pytest.mark.parametrize(
    ("file", "name", "rates"),
    [
        ("uk_ons.xlsx", "2017-2019", {("male", 65): 0.012025, ("male", 90): 0.15953}),
        (
            "fr_insee_t68.xlsx",
            "2019",
            {("male", 65): 0.01343, ("female", 65): 0.00622, ("unisex", 65): 0.00976},
        ),
        (
            "de_destatis_2022_2024.csv",
            None,
            {("male", 0): 0.00338118, ("male", 100): 0.42042179, ("female", 0): 0.00299336},
        ),
        ("us_ssa_male.csv", None, {("male", 65, 2025): 0.015013, ("male", 65, 2026): 0.01487}),
        ("nl_ag2022.xlsx", "2022", {("male", 65, 2025): 0.01011925}),
        (
            "de_dav2004r.csv",
            "Aggregattafel, 1. Ordnung",
            {("male", 0): 0.003439, ("female", 0): 0.002694},
        ),
        ("eurostat_layout_synthetic.csv", None, {("male", 65): 0.015013, ("female", 65): 0.008979}),
    ],
)
def test_the_publishers_own_files(reference, file, name, rates):
    mortality = table(file=reference / "data/life_tables" / file, table=name)
    assert {key: qx(mortality, *key) for key in rates} == pytest.approx(rates, abs=5e-9)


def test_the_publishers_own_scale(reference):
    base, scale = (
        reference / "data/xtbml/t2585.xml",
        reference / "data/life_tables/us_mp_scale_male.csv",
    )
    rate = qx(table(file=base, improvement=scale, base_year=1950), "male", 21, 1952)
    assert rate == pytest.approx(qx(table(file=base), "male", 21) * 1.0146 * 1.0062)
