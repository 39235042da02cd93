import zipfile
from functools import lru_cache

import numpy as np
import pytest
import xlsxwriter

import annuitas as an
from annuitas.schemas.sources.eiopa import read_eiopa
from annuitas.schemas.tabular.workbook import Workbook
from tests.helpers import HEAD

pytestmark = pytest.mark.usefixtures("no_catalogue")


YEARS = np.arange(1, 151)


def eiopa_curve(file, country="Euro", **keys):
    return an.load_curve(kind="eiopa", file=file, country=country, **keys)


@pytest.fixture
def eiopa(reference):
    return reference / "data/eiopa"


@pytest.mark.parametrize(
    ("name", "day", "one_year_with_va"),
    [
        ("December 2015.zip", "2015-12-31", 0.00063),
        ("EIOPA_RFR_20171130_Term_Structures.xlsx", "2017-11-30", -0.00324),
        ("EIOPA_RFR_20200831_Term_Structures.xlsx", "2020-08-31", -0.00405),
        ("EIOPA_RFR_20230531_Term_Structures.xlsx", "2023-05-31", 0.03929),
        ("EIOPA_RFR_20251231_Term_Structures.xlsx", "2025-12-31", 0.02216),
    ],
)
def test_each_layout(eiopa, name, day, one_year_with_va):
    published = read_eiopa(eiopa / name, "Euro", volatility_adjustment=True)
    assert str(published.dated) == day
    assert published.curve.spot(1) == pytest.approx(one_year_with_va, abs=1e-12)


def test_countries_are_found_by_name_in_every_file(eiopa, monkeypatch):
    monkeypatch.setattr("annuitas.schemas.sources.eiopa.Workbook", lru_cache(1)(Workbook))
    monkeypatch.setattr(Workbook, "cells", lru_cache(2)(Workbook.cells))  # each is read once
    files = [*eiopa.glob("*Term_Structures.xlsx"), *eiopa.glob("*.zip")]
    assert len(files) >= 10
    for file in files:
        euro = eiopa_curve(file)
        assert np.array_equal(euro.maturities, YEARS)
        assert np.array_equal(eiopa_curve(file, "slovakia").rates, euro.rates)
        for names in (("Czechia", "Czech Republic", "CZ"), ("United Kingdom", "GB", "UK")):
            first, *others = (eiopa_curve(file, name).rates for name in names)
            assert all(np.array_equal(first, other) for other in others)
            assert not np.array_equal(first, euro.rates)


def test_all_published_euro_rates(eiopa, reference):
    published = np.loadtxt(
        reference / "data/smith_wilson/eur_published_20251231.csv", delimiter=",", skiprows=1
    )
    curve = eiopa_curve(eiopa / "EIOPA_RFR_20251231_Term_Structures.xlsx")
    np.testing.assert_allclose(curve.spot(YEARS), published[:, 1], atol=1e-12)


def test_a_zip_and_its_workbook_agree_in_any_letter_case(eiopa, tmp_path):
    original = eiopa / "EIOPA_RFR_20251130.zip"
    with zipfile.ZipFile(original) as archive:
        workbook = archive.read("EIOPA_RFR_20251130_Term_Structures.xlsx")
    (tmp_path / "curve.XLSX").write_bytes(workbook)
    with zipfile.ZipFile(tmp_path / "curve.ZIP", "w") as archive:
        archive.writestr("november/eiopa_rfr_20251130_TERM_STRUCTURES.XLSX", workbook)
    for name in ("curve.XLSX", "curve.ZIP"):
        assert np.array_equal(eiopa_curve(tmp_path / name).rates, eiopa_curve(original).rates)


def test_a_missing_adjustment_and_a_wrong_workbook_are_refused(eiopa):
    file = eiopa / "EIOPA_RFR_20251231_Term_Structures.xlsx"
    with pytest.raises(an.InputError, match="no volatility adjustment for Taiwan"):
        eiopa_curve(file, "Taiwan", volatility_adjustment=True)
    with pytest.raises(an.InputError, match=r"no sheet RFR_spot_no_VA, only .*SW_Qb_no_VA"):
        eiopa_curve(eiopa / "EIOPA_RFR_20251231_Qb_SW.xlsx")


def imitation(path, rates=(0.01, 0.02, 0.03), curve_id="EUR_30_11_2025_SWP", menu=None):
    """A synthetic workbook in EIOPA's layout, dated 30 November 2025."""
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet("RFR_spot_no_VA")
        sheet.write_column("B2", ["Main menu", None, "Coupon_freq", "UFR", 1, 2, 3])
        sheet.write_column("C2", ["Euro", curve_id, 1, 3.3, *rates])
        workbook.add_worksheet("Main_Menu").write("A1", menu)
    return path


def test_a_curve_whose_id_has_no_date_takes_the_main_menus(tmp_path):
    file = imitation(tmp_path / "a.xlsx", curve_id="EU_SWP_LLP_20", menu="31-10-2025")
    assert str(read_eiopa(file, "EUR", False).dated) == "2025-10-31"
    with pytest.raises(an.InputError, match="names no date"):
        eiopa_curve(imitation(tmp_path / "b.xlsx", curve_id="EU_SWP_LLP_20"))


def test_a_curve_of_another_date_must_be_asked_for_by_name(project):
    imitation(project.folder / "rfr.xlsx")
    curve = '[curve]\nkind = "eiopa"\nfile = "rfr.xlsx"\n'
    project.configure(curve=curve)
    assert "add date = 2025-11-30" in project.run().refusal()
    project.configure(curve=curve + "date = 2025-10-31\n")
    assert "asks for date = 2025-10-31" in project.run().refusal()
    project.configure(curve=curve + "date = 2025-11-30\n")
    project.run().ok()
    project.configure(curve=curve, head=HEAD.replace("12-31", "11-30"))
    project.run().ok()


def test_an_unknown_country_and_a_gap_in_the_rates_are_refused(tmp_path):
    with pytest.raises(an.InputError, match=r"no country 'Eurro'.*Did you mean 'Euro'.*has: Euro"):
        eiopa_curve(imitation(tmp_path / "a.xlsx"), "Eurro")
    with pytest.raises(an.InputError, match="row 7: the rate for maturity 2 is empty"):
        eiopa_curve(imitation(tmp_path / "b.xlsx", (0.01, None, 0.03)))
