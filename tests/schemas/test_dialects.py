"""Every way of saving a table gives the clean file's result, and an ambiguous one a message."""

import json
import sys
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import annuitas as an
from annuitas.schemas.sources.assets import read_assets
from annuitas.schemas.tabular.reading import Reader
from tests.dialects import DATES, SEXES, SLOVAK, TYPED, Dialect, read
from tests.helpers import HEAD, POLICIES, YEAR_END

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

NAMES = {"cp1250": "Ľubomír Kováč, Žilina", "cp1252": "Jürgen Weiß, Köln", "cp1253": "Ελένη Παππά"}
FORMS = [
    *(Dialect(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", *NAMES)),
    *(Dialect(separator=sign) for sign in ";\t|"),
    *(Dialect(newline=end) for end in ("\r\n", "\r")),
    *(
        Dialect(separator=";", decimal=",", thousands=sign)
        for sign in ("", ".", " ", "\xa0", "\u202f")
    ),
    *(Dialect(thousands=sign) for sign in ",'"),
    Dialect(decimal=","),
    *(Dialect(currency=form) for form in ("€{}", "{} €", "EUR {}", "${}")),
    *(Dialect(dates=form) for form in DATES),
    *(Dialect(sexes=words) for words in SEXES),
    *(Dialect(**{trait: True}) for trait in ("shouting", "titles", "gaps", "quoted", "gzipped")),
    Dialect(workbook="typed", titles=True, gaps=True),
    Dialect(workbook="text", decimal=",", thousands=" ", dates="dotted"),
    SLOVAK,
]


def changed(dialect):
    return ",".join(f"{k}={v!r}" for k, v in vars(dialect).items() if v != getattr(Dialect, k))


@pytest.mark.parametrize("dialect", FORMS, ids=changed)
def test_each_form_for_policies_and_other_inputs(tmp_path, dialect):
    note = NAMES.get(dialect.encoding, ' "Ω", ;|\r\nžena\t')
    book = TYPED.with_columns(note=pl.lit(note))
    assert read(dialect.write(tmp_path / "p", book)).rows() == read(book).rows()

    rates = pl.DataFrame(
        {"date": YEAR_END, "maturity": [1, 30], "rate": [0.0207, 0.03125], "note": note}
    )
    curve = an.load_curve(
        kind="spot", file=dialect.write(tmp_path / "c", rates), valuation_date=YEAR_END
    )
    assert list(curve.rates) == [0.0207, 0.03125]
    assets = pl.DataFrame({"maturity": [0.5, 12.0], "amount": [1234567.89, -1000.0]})
    assets = assets.with_columns(spread=pl.Series([0.0045, 0.0]))
    held = read_assets(dialect.write(tmp_path / "a", assets), Reader("assets"), curve)
    assert list(zip(held.maturities, held.amounts, held.spreads, strict=True)) == assets.rows()
    deaths = pl.DataFrame(
        [(2020, age, sex, 10.5 + (sex == "M"), 1250.25) for sex in "MF" for age in (70, 71)],
        ["year", "age", "sex", "deaths", "exposure"],
        orient="row",
    )
    found, clean = (
        an.load_mortality(
            kind="table", deaths=form.write(tmp_path / "m", deaths), closing="next_age"
        )
        for form in (dialect, Dialect())
    )
    assert (found.rates == clean.rates).all()


def days(first, last):
    return st.dates(date(first, 1, 1), date(last, 12, 31))


POLICY = st.fixed_dictionaries(
    {
        "product": st.sampled_from(list(an.PRODUCTS)),
        "birth_date": days(1925, 1965),
        "sex": st.sampled_from(["M", "F", None]),
        "start_date": days(1990, 2027),
        "payment": st.integers(1, 10**8).map(lambda cents: cents / 100),
        "premium": st.integers(1, 10**10).map(lambda cents: cents / 100),
        "note": st.text("ab ,;|\t\"'\n\r=0ľž", min_size=1, max_size=9),
    }
)
DIALECT = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1250"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([".", ".,", ". ", ",", ",.", ",\xa0"]),
    st.sampled_from(["{}", "{} €", "€{}"]),
    st.sampled_from(list(DATES)),
    st.sampled_from(list(SEXES)),
    *[st.booleans()] * 5,
).map(lambda x: Dialect(*x[:3], x[3][0], x[3][1:], *x[4:]))


@settings(max_examples=60)
@given(st.lists(POLICY, max_size=12), DIALECT, st.sampled_from([450, 2**24]))
def test_a_random_book_in_a_random_dialect_reads_back_equal(tmp_path_factory, rows, dialect, block):
    telling = {
        "product": "P2-1",
        "birth_date": date(1958, 3, 21),
        "sex": "F",
        "start_date": date(2020, 1, 13),
    }
    rows = [*rows, telling | {"payment": 1.5, "premium": 2.5, "note": "Ľubica Šťastná"}]
    book = pl.DataFrame(rows, schema_overrides={"sex": pl.String}).with_columns(
        policy_id=pl.format("0{}", pl.row_index())
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("annuitas.schemas.tabular.text.BLOCK", block)
        found = read(dialect.write(tmp_path_factory.getbasetemp() / "random", book))
    assert found.rows() == read(book).rows()


def with_column(tmp_path, name, *values, separator=";"):
    book = TYPED.head(len(values)).with_columns(pl.Series(name, values))
    return Dialect(separator=separator).write(
        tmp_path / "p.csv", book if name != "sex" else book.rename({"sex": "Sex"})
    )


@pytest.mark.parametrize(
    ("column", "cells", "key", "setting", "meant"),
    [
        ("birth_date", ["01/02/1958", "03/04/1955"], "date_order", "mdy", date(1958, 1, 2)),
        (
            "birth_date",
            ["21.3.58"],
            "two_digit_years_from",
            {"birth_date": 1930},
            date(1958, 3, 21),
        ),
        ("payment", ["1,234", "56"], "decimal", ",", 1.234),
        ("payment", ["1,234"], "decimal", ".", 1234),
        ("sex", ["1", "2"], "codes", {"sex": {"1": "F", "2": "M"}}, "F"),
    ],
)
def test_an_ambiguous_column_names_the_key_that_settles_it(
    tmp_path, column, cells, key, setting, meant
):
    path = with_column(tmp_path, column, *cells)
    with pytest.raises(an.InvalidRows, match=rf"{column}.*ambiguous.*set {key}.*reading.portfolio"):
        read(path)
    assert read(path, **{key: setting})[column][0] == meant


def test_an_ambiguous_code_page_names_its_key(tmp_path):
    path = Dialect("cp1252").write(tmp_path / "p", TYPED.with_columns(name=pl.lit("Hélène")))
    with pytest.raises(
        an.InputError, match="'Hélčne' in Windows-1250 or 'Hélène' in .*set encoding"
    ):
        read(path)
    assert read(path, encoding="windows-1252")["name"][0] == "Hélène"
    Dialect("cp1251").write(path, TYPED.with_columns(name=pl.lit("Димитър Петров")))
    with pytest.raises(an.InputError, match="none of Windows-1250"):
        read(path)


def test_the_last_of_many_values_decides_for_all(tmp_path, monkeypatch):
    monkeypatch.setattr("annuitas.schemas.tabular.text.BLOCK", 4096)
    lines = [f"{n};P3-1;02/01/1958;M;2020-01-01;1.234;a" for n in range(3000)]
    header = "policy_id;product;birth_date;sex;start_date;payment;name"
    text = "\n".join([header, *lines, "x;P3-1;12/31/1958;M;2020-01-01;5,5;Ľuba\n"])
    (tmp_path / "p").write_bytes(text.encode("cp1250"))
    found = read(tmp_path / "p")
    assert (found["birth_date"][0], found["payment"][0], found["name"][-1]) == (
        date(1958, 2, 1),
        1234,
        "Ľuba",
    )


@pytest.mark.parametrize(
    ("column", "cells", "rows"),
    [
        ("birth_date", ["1958-03-01", "1955-11-16", "31.07.1962"], [4]),
        ("birth_date", ["13/02/1958", "02/13/1955", "01/02/1962"], [3, 4]),
        ("birth_date", ["21000", "1958"], [3]),
        ("birth_date", ["1958-03-01 13:00"], [2]),
        ("payment", ["100,50", "12,75", "1.5", "1.234"], [4, 5]),
        ("payment", ["12 34", "1,23,456", "5 %"], [2, 3, 4]),
        ("payment", ["100 €", "100 Kč"], [2, 3]),
    ],
)
def test_a_cell_in_another_form_than_its_column_is_a_fault(tmp_path, column, cells, rows):
    with pytest.raises(an.InvalidRows) as raised:
        read(with_column(tmp_path, column, *cells))
    assert raised.value.faults.filter(column=column)["row"].to_list() == rows


def test_a_workbooks_numbers_stay_apart_from_its_text(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("Notes").write("A1", "Synthetic")
        sheet = book.add_worksheet("Assets")
        sheet.write_column("A1", ["maturity", 1, 2, 3])
        sheet.write_column("B1", ["amount", 1.234, "1.234", "2,5"])
    with pytest.raises(an.InputError, match=r"Notes, Assets.*set sheet .* \[reading.assets\]"):
        read_assets(tmp_path / "a.xlsx", Reader("assets"), an.flat_curve(0))
    found = read_assets(
        tmp_path / "a.xlsx", Reader.of("assets", {"sheet": "assets"}), an.flat_curve(0)
    )
    assert list(found.amounts) == [1.234, 1234, 2.5]


def test_percent_signs_and_applicants(tmp_path):
    (tmp_path / "c").write_text("maturity;rate\n1;2,176 %\n2;−0,5%\n", encoding="utf-8")
    curve = an.load_curve(kind="spot", file=tmp_path / "c")
    assert list(curve.rates) == [0.02176, -0.005]
    basis = an.Basis(curve, an.makeham(unisex=an.Makeham(a=0, b=3e-5, c=1.1)))
    tariff = an.Tariff(basis, valuation_date=YEAR_END)
    people = TYPED.head(1).select("product", "birth_date", "premium", applicant_id="policy_id")
    assert tariff.quote_applicants(SLOVAK.write(tmp_path / "a", people)).equals(
        tariff.quote_applicants(people)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            POLICIES.replace(",in_force", "")
            .replace(",status", "")
            .replace(",survivor", "")
            .replace("1250.25", "1250,25"),
            "row 3.*has 8 fields",
        ),
        (
            POLICIES.replace("001", '"001').replace("003", '003"'),
            "row 2 has a cell that holds whole rows",
        ),
        (POLICIES + '005,"P2', "row 6.*quotation mark, or is cut short"),
        (POLICIES.splitlines()[1] + "\n" + POLICIES, "row 1 looks like data"),
        ("ž\n" * 3 + POLICIES + "\udcff", "not whole UTF-8 text, first near line 9"),
    ],
)
def test_no_line_is_lost_or_shifted(tmp_path, text, message):
    (tmp_path / "p").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(an.InputError, match=f"(?s){message}"):
        read(tmp_path / "p")


MAPPED = """[reading.portfolio]
columns = { policy_id = "Číslo zmluvy", payment = "Dôchodok" }
codes.product = { "Doživotný" = "P2-1" }
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_own_names_several_files_and_a_configuration_saved_on_windows(
    project, monkeypatch, encoding
):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    clean = project.value(YEAR_END).read("results")
    own = (
        TYPED.head(2)
        .rename({"policy_id": "Číslo zmluvy"})
        .with_columns(pl.col("product").replace("P2-1", "DOŽIVOTNÝ"), Branch=pl.lit("Nitra"))
    )
    SLOVAK.write(project.folder / "a.csv", own)
    project.write(
        "a.csv",
        (project.folder / "a.csv").read_bytes().replace(b"payment", "Dôchodok".encode("cp1250")),
    )
    Dialect(workbook="typed").write(project.folder / "b.xlsx", TYPED.tail(2).with_columns(BRANCH=7))
    text = project.configure(
        MAPPED, head=HEAD.replace('"policies.csv"', '["a.csv", "b.xlsx"]')
    ).read_text("utf-8")
    project.write("valuation.toml", text.replace("\n", "\r\n").encode(encoding))
    run = project.value(YEAR_END, reports=encoding == "cp1250")
    assert run.read("results").equals(clean)
    origin = pl.col("source_file").str.tail(4), "source_row", "Branch"
    assert run.read("policies").select(*origin).rows() == [
        (".csv", 5, "Nitra"), (".csv", 6, "Nitra"), ("xlsx", 2, "7"), ("xlsx", 3, "7"),
    ]  # fmt: skip
    record = json.dumps(run.manifest().detected)
    if run.reports.exists():
        record = (run.reports / "valuation.html").read_text(encoding="utf-8")
    for words in (
        "Windows-1250, separated by semicolons",
        "Decimal comma, in EUR",
        "DD.MM.YYYY",
        "Row 4",
    ):
        assert words in record

    Dialect().write(project.folder / "b.xlsx", TYPED.tail(3))
    messages = project.run().refusal()
    assert "a.csv, row 6, policy '002'" in messages
    assert "b.xlsx, row 2, policy '002'" in messages


@pytest.mark.parametrize("path", [r'"C:\Users\a.csv"', r'"data\new.csv"', r"'data\p.csv'"])
def test_a_backslash_in_a_path_gets_advice(project, path):
    project.configure(head=HEAD.replace('"policies.csv"', path))
    assert "write / between folders" in project.run().refusal()


def test_a_misspelt_mapping_is_refused(project):
    project.configure('[reading.portfolio]\ncolumns.staus = "Stav"\n')
    assert "Did you mean 'status'" in project.run().refusal()
    project.configure('[reading.portfolio]\ncolumns.exit_date = "Koniec"\n')
    assert "has no column 'Koniec'" in project.run().refusal()
