"""Forms that workbooks and other systems give an extract: read as the plain file, or refused."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import annuitas as an
from tests.helpers import HEAD
from tests.life_tables import workbook
from tests.small_books import HEADER, MAN, TABLE, book, other, refusal, reserve, warnings

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")


def sheet(project, rows, change=None, **options):
    workbook(project.folder / "policies.xlsx", {"Book": rows}, change, **options)
    project.configure(head=HEAD.replace(".csv", ".xlsx"))
    return project


@pytest.fixture
def standard(project):
    """The reserve of `MAN` from a plain file."""
    return reserve(book(project, MAN))


@pytest.mark.parametrize(("column", "result"), [("status", ""), ("status", 0), ("payment", 0)])
def test_a_formula_that_was_never_calculated(project, column, result):
    place = [*HEADER, "status"].index(column)
    sheet(
        project,
        [[*HEADER, "status"], MAN],
        lambda s: s.write_formula(1, place, "=Z1", None, result),
    )
    assert f"column {column}" in refusal(project)
    assert "formula with no calculated result" in refusal(project)


def test_a_life_table_of_formulas_with_a_dummy_result(project):
    rows = [["age", "male", "female"], *([x, "=1/99", "=1/99"] for x in range(50, 111))]
    workbook(project.folder / "q.xlsx", {"q": rows})
    project.configure(mortality=TABLE.replace(".csv", ".xlsx"))
    assert "formula with no calculated result" in refusal(project)


def test_a_calculated_formula_is_read(project, standard):
    sheet(project, [HEADER, MAN], lambda s: s.write_formula(1, 5, "=50*2", None, 100))
    assert (reserve(project), warnings(project)) == (standard, "")


def test_merged_text_holds_for_its_rows_and_a_merged_number_is_refused(project, standard):
    rows = [[*HEADER, "status"], MAN, other(2), other(3), other(4)]
    sheet(project, rows, lambda s: s.merge_range("G3:G5", "ended"))
    assert reserve(project) == standard
    assert "taken for 2 further rows" in warnings(project)
    sheet(project, rows, lambda s: s.merge_range("F3:F4", 200))
    assert "row 4, policy '3', column payment" in refusal(project)


@pytest.mark.parametrize("formatted", [False, True])
def test_the_1904_date_system(project, standard, formatted):
    birth, start = (
        day if formatted else (day - date(1904, 1, 1)).days
        for day in (date(1960, 1, 1), date(2025, 1, 1))
    )
    rows = [HEADER, ["1", "P3-1", birth, "M", start, 100]]
    sheet(project, rows, date_1904=True, default_date_format="yyyy-mm-dd")
    assert reserve(project) == standard


def test_hidden_rows_are_valued_and_mentioned(project, standard):
    sheet(project, [HEADER, other(2), MAN], lambda s: s.set_row(1, options={"hidden": True}))
    assert "1 row is hidden or filtered out, and read like the others: 2." in warnings(project)


@pytest.mark.parametrize(
    ("birth", "start"),
    [
        ("01JAN1960", "01JAN2025"),
        ("1jan1960:00:00:00", "01jan2025:00:00:00"),
        ("1960-01-01T00:00:00+01:00", "2025-01-01T00:00:00+01:00"),
    ],
)
def test_dates_as_other_systems_write_them(project, standard, birth, start):
    assert reserve(book(project, ["1", "P3-1", birth, "M", start, 100])) == standard


@pytest.mark.parametrize("zone", ["Europe/Bratislava", "America/New_York"])
def test_midnights_in_a_time_zone(project, standard, zone):
    birth, start = (datetime(year, 1, 1, tzinfo=ZoneInfo(zone)) for year in (1960, 2025))
    frame = pl.DataFrame([["1", "P3-1", birth, "M", start, 100]], HEADER, orient="row")
    in_zone = pl.selectors.datetime().dt.convert_time_zone
    frame.with_columns(in_zone(zone)).write_parquet(project.folder / "policies.csv")
    assert reserve(project) == standard
    row = ["1", "P3-1", birth.astimezone(UTC), "M", start.astimezone(UTC), 100]
    assert "timezone" in refusal(book(project, row))
    frame.with_columns(in_zone("UTC")).write_parquet(project.folder / "policies.csv")
    assert "timezone" in refusal(project)
    setting = f'[reading.portfolio]\ntimezone = "{zone}"'
    project.configure(setting)
    assert reserve(project) == standard
    assert reserve(book(project, row, settings=setting)) == standard


@pytest.mark.parametrize("never", ["9999-12-31 23:59:59", "31.12.9999", "31DEC9999", "99991231"])
def test_the_end_of_time_is_no_exit(project, standard, never):
    assert reserve(book(project, [*MAN, never], more=["exit_date"])) == standard


def test_only_unused_headings_may_repeat(project, standard):
    assert reserve(book(project, [*MAN, "a", "b"], more=["note", "Note"])) == standard
    assert project.sql("SELECT note, note_8 FROM policies") == [{"note": "a", "Note_8": "b"}]
    assert "two columns called 'Payment'" in refusal(book(project, [*MAN, 5], more=["Payment"]))
    settings = "[reading.portfolio]\ncolumns.payment = 6"
    assert reserve(book(project, [*MAN, 5], more=["payment"], settings=settings)) == standard


@pytest.mark.parametrize("label", ["Total", "Spolu:", ""])
def test_a_totals_row_is_checked_and_not_counted(project, standard, label):
    assert reserve(book(project, MAN, [label, "", "", "", "", 100])) == standard
    assert "row 3, is a totals row and not a policy" in warnings(project)
    assert an.check(project.config).rows == 1
    said = refusal(book(project, MAN, [label, "", "", "", "", 300]))
    assert "Its payment is 300, but the rows add up to 100.00" in said
