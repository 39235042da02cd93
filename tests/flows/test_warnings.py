"""No wrong reserve in silence: `check` and a run refuse alike, and warn alike."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.plausibility import judge
from tests.helpers import FLAT, HEAD, MAKEHAM, POLICIES, ROOT
from tests.life_tables import columns, csv, q, workbook

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

HEADER = ["policy_id", "product", "birth_date", "sex", "start_date", "payment"]
MAN = ["1", "P3-1", "1960-01-01", "M", "2025-01-01", 100]
TABLE = '[mortality]\nkind = "table"\nfile = "q.csv"\n'


def warnings(project, day=None):
    """Those of a run, each of which `check` gives too."""
    findings = an.check(project.config, day)
    assert findings.ok, findings.table["reason"].to_list()
    notices = an.run(project.config, day, reports=False).notices
    reasons = findings.table["reason"].unique()
    assert all(any(reason in notice for notice in notices) for reason in reasons)
    assert all(any(reason in notice for reason in reasons) for notice in notices)
    return "\n".join(notices)


def refusal(project):
    assert not an.check(project.config).ok
    return project.run().refusal()


def reserve(project):
    return an.run(project.config, reports=False).totals["best_estimate"]


def book(project, *rows, more=(), settings=""):
    lines = (",".join(map(str, row)) + "\n" for row in ([*HEADER, *more], *rows))
    project.write("policies.csv", "".join(lines))
    project.configure(settings)
    return project


def other(number, *more):
    return [str(number), "P3-1", f"19{50 + number}-01-01", *MAN[3:], *more]


def sheet(project, rows, change=None, **options):
    workbook(project.folder / "policies.xlsx", {"Book": rows}, change, **options)
    project.configure(head=HEAD.replace(".csv", ".xlsx"))
    return project


@pytest.fixture
def standard(project):
    """The reserve of `MAN` from a plain file."""
    return reserve(book(project, MAN))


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


def test_an_extract_of_another_month(project):
    book(project, [*MAN, "31.12.2025"], more=["valuation_date"])
    assert "is not the valuation date" not in warnings(project)
    assert "is not the valuation date, 2026-01-31" in warnings(project, "2026-01-31")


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


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('[reading.portfolio]\nsheet = "Book"', "sheet has no effect"),
        ('[reading.curve]\ndecimal = ","', "[reading.curve] has no effect"),
        ("[expenses]\ninflation = 0.02", "inflation has no effect"),
        ('[[loadings]]\nname = "spare"', "'spare' changes nothing"),
    ],
)
def test_a_harmless_setting_with_no_effect_gets_a_warning(project, settings, said):
    project.configure(settings)
    assert said in warnings(project)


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
    ("settings", "said"),
    [
        ('[reading.portfolio]\ncolumns.status = "Stauts"', "no column 'Stauts'"),
        ("[reading.portfolio]\ncolumns.premium = 12", "no column 12"),
        ("[products.p2-2]\nescalation = 0.02", "write [products.P2-2]"),
        ("[products.P3_1]\nfrequency = 4", "write [products.P3-1]"),
        ("[products.OWN]\nsurvivor_share = 0.6", "survivor_share without survivor_years"),
        ("[products.P2-1]\nsurvivor_years = 2", "survivor_years without survivor_share"),
    ],
)
def test_a_setting_with_no_effect_is_refused(project, settings, said):
    project.configure(settings)
    assert said in project.run().refusal()
    project.annuitas("check", project.config).refusal()


def test_a_mapping_may_serve_one_of_several_files_but_not_none(project):
    book(project, other(2))
    project.write(
        "more.csv", ",".join([*HEADER[:5], "Suma"]) + "\n" + ",".join(map(str, MAN)) + "\n"
    )
    head = HEAD.replace('"policies.csv"', '["policies.csv", "more.csv"]')
    project.configure('[reading.portfolio]\ncolumns.payment = "Suma"', head=head)
    assert not warnings(project)
    project.write("more.csv", ",".join(HEADER) + "\n" + ",".join(map(str, MAN)) + "\n")
    assert "No file has the column 'Suma'" in refusal(project)


@pytest.mark.parametrize("code", ["OWN", "P2-2"])
def test_a_product_that_no_policy_has(project, code):
    project.configure(f"[products.{code}]\nescalation = 0.02")
    assert f"No policy has the product {code}" in warnings(project)


@pytest.mark.parametrize(
    ("more", "cells"),
    [(["exit_reason"], ["death"]), (["status", "exit_reason"], ["in_force", "expiry"])],
)
def test_an_exit_reason_on_a_policy_in_force(project, more, cells):
    assert "yet the policy is in force" in refusal(book(project, [*MAN, *cells], more=more))


@pytest.mark.parametrize(
    ("heading", "harmless", "contrary", "said"),
    [
        ("currency", "EUR", "CZK", "another currency"),
        ("Mena", "€", "HUF", "another currency"),
        ("policy_count", 1, 40, "looks like a count"),
        ("Počet zmlúv", 1, 2, "looks like a count"),
        ("frequency", "", 4, "policy_terms does not list it"),
        ("escalation", "", 0.02, "policy_terms does not list it"),
        ("Guaranteed period", "", 10, "looks like a term"),
        ("Dátum úmrtia", "", "3.11.2025", "looks like a death"),
        ("spouse_birth_date", "", "1962-01-01", "second life"),
    ],
)
def test_an_unused_column_that_contradicts_the_valuation(
    project, heading, harmless, contrary, said
):
    rows = [*MAN, harmless], other(2, contrary)
    (warning,) = warnings(book(project, *rows, more=[heading])).splitlines()
    assert warning.startswith(f"In policy '2', {heading} ")
    assert said in warning
    unused = f'[reading.portfolio]\nunused = ["{heading}"]'
    assert not warnings(book(project, *rows, more=[heading], settings=unused))


@pytest.mark.parametrize(
    ("ours", "theirs", "hinted"),
    [
        ("birth_date", "issue_date", False),
        ("payment", "payment_term", False),
        ("start_date", "exit_day", False),
        ("birth_date", "brith_date", True),
        ("birth_date", "DOB", True),
    ],
)
def test_hints_to_rename_do_not_mislead(project, ours, theirs, hinted):
    project.write("policies.csv", POLICIES.replace(ours, theirs))
    assert ("Rename" in refusal(project)) == hinted


@pytest.mark.parametrize("size", [5, 1000])
def test_duplicates_and_outliers_are_found_across_batches(project, size):
    rows = [*map(other, range(1, 25)), ["twin", *other(3)[1:]], ["big", *MAN[1:5], 1e5]]
    total = ["Total", "", "", "", "", 102_500]
    said = warnings(book(project, *rows, total, settings=f"[batches]\nsize = {size}"))
    assert "In 2 policies, such as '3', policy_id is a likely duplicate" in said
    assert "In policy 'big', payment gives a pension a year far from" in said
    assert "Its payment, 102,500.00, is the sum of the rows" in said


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


def test_messages_have_no_float_noise_and_no_raw_errors(project):
    project.configure(curve=FLAT + "shift = 0.0014\n", mortality=MAKEHAM + "scale = 0.57\n")
    basis = an.load_assumptions(project.config).basis
    assert "0000" not in str([basis.curve.facts, basis.mortality.facts])
    assert "9999" not in str([basis.curve.facts, basis.mortality.facts])
    for keys in ({"per": 7}, {"table": 3}, {"reading": {"columns": {"male": 0}}}):
        with pytest.raises(an.InputError) as caught:
            an.load_mortality(kind="table", file="q.csv", **keys)
        assert not any(word in str(caught.value) for word in ("pydantic", "<", "input_value"))
