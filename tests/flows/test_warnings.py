"""Settings that do nothing, and columns that contradict the valuation."""

import pytest

from tests.helpers import HEAD, POLICIES
from tests.small_books import HEADER, MAN, book, other, refusal, warnings

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")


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


def test_an_extract_of_another_month(project):
    book(project, [*MAN, "31.12.2025"], more=["valuation_date"])
    assert "is not the valuation date" not in warnings(project)
    assert "is not the valuation date, 2026-01-31" in warnings(project, "2026-01-31")
