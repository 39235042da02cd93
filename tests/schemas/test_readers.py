import polars as pl
import pytest
import xlsxwriter

import annuitas as an
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from tests.dialects import TYPED
from tests.helpers import POLICIES, YEAR_END

BASIS = an.Basis(an.flat_curve(0.02), an.makeham(unisex=an.Makeham(a=0, b=3e-5, c=1.1)))
HEADER, BODY = POLICIES.split("\n", 1)


def results(source):
    return an.value(source, YEAR_END, BASIS).results


@pytest.mark.parametrize(
    "content",
    [
        POLICIES.encode("utf-8-sig"),
        POLICIES.replace(",", "\t").encode("utf-16"),
        POLICIES.replace(",", ";").replace("\n", "\r\n").encode(),
        POLICIES.replace("\n", "\r").encode(),
        POLICIES.replace("\n", "\r\n", 2).encode(),
        POLICIES.replace("\n", "\n\n").replace(",", " , ").encode(),
        (POLICIES + ",,,,,,,\n").encode(),
        POLICIES.replace("\n", ",,\n").encode(),
        POLICIES.rstrip().encode(),
        (HEADER.upper().replace("_", " ") + "\n" + BODY.replace(",M,", ",m,")).encode(),
    ],
)
def test_text_files_read_like_the_frame(tmp_path, content):
    path = tmp_path / "extract [1]*.csv"
    path.write_bytes(content)
    (tmp_path / "extract 1.csv").write_text("another file")
    assert results(path).equals(results(TYPED))


def test_parquet_and_excel_read_like_the_frame(tmp_path):
    stamped = TYPED.with_columns(pl.col("start_date").cast(pl.Datetime))
    stamped.cast({"payment": pl.Decimal(9, 2), "product": pl.Categorical}).write_parquet(
        tmp_path / "a"
    )
    TYPED.write_excel(tmp_path / "b.xlsx", position="B3")
    assert results(tmp_path / "a").equals(results(TYPED))
    assert results(tmp_path / "b.xlsx").equals(results(TYPED))


def test_a_workbook_keeps_every_digit_and_an_error_cell_is_not_empty(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_column("A1", ["maturity", 1, 2])
        sheet.write_column("B1", ["rate", 1.2345678912e-5])
        sheet.write_formula("B3", "=NA()", None, "#N/A")
    table = read_table(tmp_path / "a.xlsx", Reader("curve"))
    assert float(table.columns["rate"][0]) == 1.2345678912e-5
    with pytest.raises(an.InvalidRows, match="row 3, column rate, value '#ERROR': is not a number"):
        an.load_curve(kind="spot", file=tmp_path / "a.xlsx")


def test_a_workbook_with_two_filled_sheets_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        for name in ("November", "December"):
            TYPED.write_excel(workbook, name)
    with pytest.raises(an.InputError, match="November, December"):
        results(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER.encode(), "a header and no rows"),
        (
            POLICIES.replace("002", "č").encode("cp1250"),
            "code page is ambiguous: line 3 has 'č' in Windows-1250",
        ),
        (POLICIES.replace("100.50", "100,50").encode(), "row 2.*has 9 fields"),
        (POLICIES[:-15].encode(), "row 5.*cut short"),
        (POLICIES.replace("002", '"002').encode(), "row 3.*quotation mark"),
        (POLICIES.replace("premium", "Payment").encode(), "two columns called 'Payment'"),
        (
            POLICIES.replace("birth_date", "birthdate").encode(),
            "Rename 'birthdate' to 'birth_date'",
        ),
        (b"PAR1 cut", "not a whole Parquet file"),
        (b"PK\x03\x04 cut", "cannot be opened as an Excel workbook"),
    ],
)
def test_unreadable_files_name_the_cause(tmp_path, content, message):
    (tmp_path / "policies.csv").write_bytes(content)
    with pytest.raises(an.InputError, match=f"(?s)policies.csv.*{message}"):
        results(tmp_path / "policies.csv")


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    text = POLICIES.replace("\n002", '\n\n"0\n02"').replace(",60,", ",-60,")
    (tmp_path / "policies.csv").write_text(text)
    with pytest.raises(an.InvalidRows) as raised:
        results(tmp_path / "policies.csv")
    assert raised.value.faults["row"].to_list() == [6]


def test_a_curve_ends_at_its_empty_cells_and_keeps_a_written_zero(tmp_path):
    (tmp_path / "a.csv").write_text("maturity,rate\n2,0\n1,0.01\n3,\n4,\n")
    curve = an.load_curve(kind="spot", file=tmp_path / "a.csv")
    assert (list(curve.maturities), list(curve.rates)) == ([1, 2], [0.01, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0.01\n2,\n3,0.02", "row 3, column rate, no value: is empty"),
        ("1,\n2,", "row 2, column rate, no value: is empty"),
        ("1,2.1\n2,2.3", "looks like percent"),
        ("1,0.01\n1,0.02", "duplicate"),
    ],
)
def test_faulty_curve_files(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"maturity,rate\n{rows}")
    with pytest.raises(an.InvalidRows, match=message):
        an.load_curve(kind="spot", file=tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,male\n60,0.1", "no column female"),
        ("age,unisex\n60,0.1\n62,0.2", "no row for age 61"),
        ("age,year,unisex\n60,2020,0.1\n61,2020,1\n60,2021,0.1", "no row for age 61 in 2021"),
        ("age,unisex\n60,12.5", "per mille"),
        ("age,unisex\n60,\n61,1", "row 2, column unisex, no value"),
        ("age,unisex\n60,0.1\n60,0.2", "duplicate"),
        ("age,unisex\n60.5,0.1", "not a whole number"),
    ],
)
def test_faulty_life_tables(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(an.InputError, match=message):
        an.life_table(tmp_path / "a.csv")


@pytest.mark.parametrize("key", ["closing", "fractional_ages"])
def test_a_misspelt_choice_of_a_life_table_is_refused(key):
    with pytest.raises(an.InputError, match=f"{key} must be one of .* not 'constnat'"):
        an.life_table(pl.DataFrame({"age": [60, 61], "unisex": [0.5, 1]}), **{key: "constnat"})
