"""The templates against EIOPA's taxonomy and its validations."""

import re
import sys
from decimal import Decimal
from itertools import pairwise

import polars as pl
import pytest

from annuitas.schemas.qrt.checks import check_templates
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.tabular.workbook import Workbook
from annuitas.valuation.errors import InputError
from tests.configurations import CURVE, EVERYTHING
from tests.helpers import POLICIES

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

CELL = re.compile(r"\{([\w.]+),(\w*),(\w+)\}")


def run(project, settings, day, **options):
    project.write("assets.csv", "maturity,amount\n2,200000\n25,300000\n")
    project.configure(curve=CURVE + settings)
    project.run("--date", day, **options).ok()
    return StoreFolder(project.store).find(None)


class Amount(float):
    """Compares within the rounding of a filed amount."""

    def __eq__(self, other):
        return abs(self - other) <= 0.5

    def __ge__(self, other):
        return self - other >= -0.5

    __hash__ = float.__hash__


def holds(formula, values):
    """Evaluate a rule. An empty cell is 0 in a sum."""
    text = re.sub(
        r"reported\(\{([\w.]+),(\w*),(\w+)\}\)", lambda m: str(m.groups() in values), formula
    )
    text = CELL.sub(lambda m: repr(values.get(m.groups(), 0)), text)
    text = re.sub(r"= (s2c_\w+:\w+)", r"= '\1'", text)
    if sides := re.fullmatch(r"([^<>!=]+?) (=|>=) ([^=']+)", text):
        left, right = Amount(eval(sides[1])), eval(sides[3])
        return left == right if sides[2] == "=" else left >= right
    if " <= " in text:
        return all(Amount(high) >= low for low, high in pairwise(map(eval, text.split(" <= "))))
    return eval(re.sub(r"(?<![<>!])=", "==", text))


@pytest.mark.parametrize("settings", ["", EVERYTHING], ids=["bare", "everything"])
@pytest.mark.parametrize(("day", "taxonomy"), [("2026-12-31", "2.8.2"), ("2027-03-31", "2.10.0")])
def test_cells_exist_in_the_taxonomy_and_pass_its_rules(
    project, reference, settings, day, taxonomy
):
    run(project, settings, "2026-11-30")
    cells = run(project, settings, day).scan("qrt_cells").collect()
    folder = reference / f"solvency/data/taxonomy_{taxonomy}"
    official = pl.read_csv(folder / "cells.csv", infer_schema=False).fill_null("")
    metrics = {
        (table, row, col): metric
        for table, row, col, metric in official.select("table", "row", "col", "metric").rows()
    }
    assert set(cells["taxonomy"]) == {taxonomy}
    assert cells["template"].n_unique() == 8 + (taxonomy == "2.8.2")
    assert not cells.select("table_code", "row", "column", "product").is_duplicated().any()
    by_product = {}
    for table, row, column, product, value, text in cells.select(
        "table_code", "row", "column", "product", "value", "text"
    ).rows():
        assert metrics[table, row, column][9:11] in (
            ("mi", "ii", "pi") if text is None else ("ei", "si")
        )
        by_product.setdefault(product, {})[table, row, column] = text or float(value)

    common, applied = by_product.pop(None), 0
    for rule in pl.read_csv(folder / "validations.csv").to_dicts():
        tested = CELL.search(rule["check"]).groups()
        for own in by_product.values() if rule["table"].startswith("S.14") else [{}]:
            values = common | own
            subjects = (
                {tested}
                if " = " in rule["check"] or "sum(" in rule["check"]
                else set(CELL.findall(rule["check"]))
            )
            if subjects & values.keys() and holds(rule["condition"] or "True", values):
                assert holds(rule["check"], values), rule
                applied += 1
    assert applied > 60


def test_any_changed_amount_fails_a_check(project):
    stored = run(project, EVERYTHING, "2027-03-31")
    cells, flows = (stored.scan(view).collect() for view in ("qrt_cells", "cash_flows"))
    assert check_templates(cells, flows) == stored.manifest().solvency.checks
    for template, row, column in (
        ("S.02.01", "R0670", "C0010"),
        ("S.12.01", "R0100", "C0060"),
        ("S.12.01", "R0260", "C0020"),
        ("S.13.01", "R0070", "C0091"),
        ("S.14.01", "", "C0180"),
        ("S.22.01", "R0010", "C0012"),
        ("S.26.01", "R0110", "C0060"),
        ("S.26.03", "R0200", "C0050"),
        ("S.28.01", "R0400", "C0070"),
    ):
        hit = pl.when(template=template, row=row, column=column)
        changed = cells.with_columns(
            hit.then(pl.col("value") + 2).otherwise("value").alias("value")
        )
        with pytest.raises(InputError, match=template):
            check_templates(changed, flows)


def test_a_failed_check_fails_the_run(project, monkeypatch):
    monkeypatch.setattr("annuitas.schemas.qrt.cells.ZERO", Decimal(7))
    assert "fail their checks" in project.run().refusal()
    assert not list(project.store.glob("*/*"))


def test_the_phase_in_and_the_adjustment_are_taken_away_in_turn(project):
    cells = (
        run(project, EVERYTHING, "2027-03-31")
        .scan("qrt_cells")
        .collect()
        .filter(template="S.22.01")
    )
    found = dict(cells.select("column", "value").rows())
    unphased = EVERYTHING.replace("phase_in = true", "")
    for column, settings in (("C0012", unphased), ("C0060", unphased.replace("0.002", "0"))):
        run(project, settings, "2027-03-31")
        expected = project.one("SELECT value FROM totals WHERE measure = 'technical_provisions'")
        assert float(found[column]) == pytest.approx(expected, abs=0.1)
    assert abs(found["C0014"]) > 1


def test_the_workbook_the_csv_and_the_report_give_the_stored_cells(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    project.write("policies.csv", POLICIES.replace("P3-4", "=1+1"))
    stored = run(project, EVERYTHING + '[products."=1+1"]\n', "2026-12-31", reports=True)
    cells = stored.scan("qrt_cells").collect()
    margin = cells.filter(template="S.12.01", row="R0100", column="C0150")["value"].item()

    workbook = Workbook(stored.reports / "templates.xlsx", "")
    assert workbook.sheet_names == ["About", *cells["template"].unique(maintain_order=True)]
    sheet = workbook.cells("S.12.01").rows()
    (row,) = (row for row in sheet if row[1] == "R0100")
    assert float(row[sheet[3].index("C0150")]) == float(margin)
    assert "=1+1" in [row[0] for row in workbook.cells("S.14.01").rows()]

    flat = pl.read_csv(stored.reports / "templates.csv", infer_schema=False)
    assert len(flat) == len(cells)
    assert (
        flat.filter(template="S.12.01", row="R0100", column="C0150")["value"].item()
        == f"{margin:.0f}"
    )
    assert flat.filter(column="C0260")["value"].item() == "0.0070"
    assert "'=1+1" in flat["product"]

    html = (stored.reports / "valuation.html").read_text(encoding="utf-8")
    for measure in ("risk_margin", "scr", "mcr", "solvency_ratio_percent", "scr_interest"):
        assert (
            f"{project.one(f'SELECT value FROM totals WHERE measure = {measure!r}'):,.2f}" in html
        )
    assert "discretionary benefits are not modelled" in html
