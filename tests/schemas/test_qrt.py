"""The templates against EIOPA's taxonomy and its validations."""

import re
import sys
from decimal import Decimal
from itertools import pairwise

import polars as pl
import pytest

from annuitas.reports.qrt.labels import TITLES
from annuitas.reports.qrt.workbook import write_templates
from annuitas.schemas.qrt.checks import Expected, check_templates
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.tabular.workbook import Workbook
from tests.configurations import CURVE, EVERYTHING, OTHER_LIFE, RATES, SHARING
from tests.helpers import POLICIES

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

CELL = re.compile(r"\{([\w.]+),(\w*),(\w+)\}")


def run(project, settings, day, **options):
    project.write("assets.csv", "maturity,amount\n2,200000\n25,300000\n")
    project.configure(curve=CURVE + settings)
    project.run("--date", day, **options).ok()
    return StoreFolder(project.store).find(None)


def holds(formula, values):
    """Evaluate a rule. An empty cell is 0 in a sum, and each amount may be half a unit off."""
    text = re.sub(
        r"reported\(\{([\w.]+),(\w*),(\w+)\}\)", lambda m: str(m.groups() in values), formula
    )
    slack = 0.5 * sum(cell in values for cell in CELL.findall(text))
    text = CELL.sub(lambda m: repr(values.get(m.groups(), 0)), text).replace("sum(", "(")
    text = re.sub(r"= (s2c_\w+:\w+)", r"= '\1'", text)
    if re.search("True|False|'|!=| > ", text):
        return eval(re.sub(r"(?<![<>!])=", "==", text))
    sides = list(map(eval, re.split(" [<>]?= ", text)))
    if " = " in text:
        return abs(sides[0] - sides[1]) <= slack
    return all(low <= high + slack for low, high in pairwise(sides[:: 1 if "<=" in text else -1]))


def broken_rules(path, folder):
    """Of the rules that touch a filled cell of this CSV file: the broken ones, and the count."""
    official = pl.read_csv(folder / "cells.csv", infer_schema=False).fill_null("")
    metrics = {row[:3]: row[3] for row in official.select("table", "row", "col", "metric").rows()}
    cells, by_product = pl.read_csv(path, infer_schema=False).fill_null(""), {"": {}}
    assert not cells.select("table_code", "row", "column", "product").is_duplicated().any()
    for *cell, product, value in cells.select(
        "table_code", "row", "column", "product", "value"
    ).rows():
        kind = metrics[tuple(cell)][9:11]
        content = value if kind in ("ei", "si") else float(value) if kind == "pi" else int(value)
        by_product.setdefault(product, {})[tuple(cell)] = content
    common, broken, count = by_product.pop(""), set(), 0
    tables = set(cells["table_code"].str.head(10))
    for rule in pl.read_csv(folder / "validations.csv").to_dicts():
        touched = set(CELL.findall(rule["check"]))
        # As in a filing, a rule applies only if each of its templates is reported.
        if {table[:10] for table, _, _ in touched} <= tables:
            for own in by_product.values() if rule["table"].startswith("S.14") else [{}]:
                values = common | own
                if touched & values.keys() and holds(rule["condition"] or "True", values):
                    count += 1
                    broken |= set() if holds(rule["check"], values) else {rule["rule_id"]}
    return broken, count


SHARED = EVERYTHING.replace("future_discretionary_benefits = 9000", "").replace(
    "[products.P2-1]\nguaranteed_rate = 0.007\n", RATES + SHARING
)


@pytest.mark.parametrize(
    ("settings", "absent", "for_the_filer"),
    [
        ("", {"S.22.01"}, set()),
        (EVERYTHING + "[undertaking.absorbed]\ninterest_up = 900\nlongevity = 5\n", set(), set()),
        (SHARED, set(), set()),
        (SHARED + OTHER_LIFE, {"S.22.01"}, {"BV1527", "BV1529"}),
        (SHARED + "non_life = 1\n", {"S.22.01", "S.28.01"}, set()),
    ],
    ids=["bare", "given", "modelled", "other life", "composite"],
)
@pytest.mark.parametrize(("day", "taxonomy"), [("2026-12-31", "2.8.2"), ("2027-03-31", "2.10.0")])
def test_the_rounded_cells_pass_every_rule_that_touches_them(
    project, reference, settings, absent, for_the_filer, day, taxonomy
):
    if taxonomy == "2.8.2":
        run(project, settings, "2026-11-30")
    stored, folder = run(project, settings, day), reference / f"solvency/data/taxonomy_{taxonomy}"
    _, annual, _, quarterly = write_templates(stored, project.folder)
    for path, view, least in ((annual, "qrt_cells", 45), (quarterly, "quarterly_qrt_cells", 7)):
        broken, count = broken_rules(path, folder)
        assert broken <= for_the_filer
        assert count > least
        assert set(stored.read(view)["taxonomy"]) == {taxonomy}
    old = taxonomy == "2.8.2"
    assert set(stored.read("qrt_cells")["template"]) == set(TITLES) - absent - {
        "" if old else "S.29.03"
    }
    due = {"S.02.01.02", "S.12.01.02", *["S.28.01.01"] * (old and "S.28.01" not in absent)}
    assert set(stored.read("quarterly_qrt_cells")["table_code"].str.head(10)) == due


def test_the_rules_can_fail(project, reference):
    _, annual, *_ = write_templates(run(project, "", "2026-12-31"), project.folder)
    with annual.open("a") as file:
        file.write(",2026-12-31,2.8.2,S.28.01,S.28.01.01.05,R0350,C0070,,4000000,\n")
    assert broken_rules(annual, reference / "solvency/data/taxonomy_2.8.2")[0] == {"BV1423"}


def test_any_changed_amount_fails_a_check(project):
    stored = run(project, SHARED, "2027-03-31")
    cells, flows = stored.read("qrt_cells"), stored.read("cash_flows").sum()
    benefits = flows.select(pl.sum_horizontal("pensions", "death", "survivor")).item()
    given = Expected(
        benefits, flows["expenses"].item(), stored.read("profit_sharing")["bonus"].sum()
    )
    assert check_templates(cells, given) == (stored.manifest().solvency.checks, [])
    for template, row, column in (
        ("S.02.01", "R0670", "C0010"),
        ("S.12.01", "R0100", "C0060"),
        ("S.12.01", "R0260", "C0020"),
        ("S.13.01", "R0070", "C0091"),
        ("S.13.01", "R0070", "C0015"),
        ("S.14.01", "", "C0180"),
        ("S.22.01", "R0010", "C0012"),
        ("S.26.01", "R0110", "C0060"),
        ("S.26.01", "R0800", "C0080"),
        ("S.26.03", "R0200", "C0050"),
        ("S.28.01", "R0220", "C0050"),
        ("S.28.01", "R0400", "C0070"),
    ):
        hit = pl.when(template=template, row=row, column=column)
        changed = cells.with_columns(value=hit.then(pl.col("value") + 2).otherwise("value"))
        assert template in " ".join(check_templates(changed, given)[1])


def test_a_failed_check_keeps_the_valuation_and_fails_the_templates(project, monkeypatch):
    project.value("2025-11-30")
    with monkeypatch.context() as patch:
        patch.setattr("annuitas.schemas.qrt.provisions.ZERO", Decimal(7))
        assert "without templates" in project.run("--date", "2026-03-31", reports=True).refusal()
    stored = StoreFolder(project.store).find("2026-03-31")
    assert stored.totals()["technical_provisions"] > 0
    assert stored.read("qrt_cells").is_empty()
    assert stored.read("quarterly_qrt_cells").is_empty()
    assert not list(stored.reports.glob("*templates*"))
    assert "S.02.01 R0650 is the sum" in (stored.reports / "valuation.html").read_text("utf-8")
    after = project.value("2026-04-30")
    assert "S.29.03" not in after.read("qrt_cells")["template"]
    assert after.read("quarterly_qrt_cells").is_empty()
    assert (
        "An earlier run of the year has no templates"
        in about(after, project.folder)["Missing: S.29.03"]
    )


def about(stored, folder):
    rows = Workbook(write_templates(stored, folder)[0], "").cells("About").rows()
    return {row[0]: row[1] for row in rows}


def test_a_row_of_life_risk_has_only_what_its_shock_raises(project):
    stored = run(project, EVERYTHING, "2026-12-31")
    cells = stored.read("qrt_cells")
    policies = stored.read("results").join(stored.read("stresses"), "policy_id")
    for row, risk in (("R0200", "longevity"), ("R0700", "catastrophe"), ("R0600", "revision")):
        own = dict(
            cells.filter(table_code="S.26.03.01.01", row=row).select("column", "value").rows()
        )
        exposed, loss = policies.filter(pl.col(risk) > 0).select("best_estimate", risk).sum().row(0)
        assert own == {"C0030": exposed, "C0050": exposed + loss, "C0070": exposed + loss}
    assert set(cells.filter(template="S.14.01", column="C0080")["text"]) == {"SK"}


@pytest.mark.parametrize(
    ("day", "kind", "more", "reason"),
    [
        ("2026-12-31", "smith_wilson", "", None),
        ("2026-12-31", "eiopa_2027", "", "extrapolated by the method of 2027"),
        ("2027-01-31", "smith_wilson", "", "extrapolated by Smith-Wilson"),
        ("2027-01-31", "eiopa_2027", "", None),
        ("2027-01-31", "eiopa_2027", "floor_feeds_llfr = true", "the floor comes last"),
    ],
)
def test_templates_that_are_not_for_filing_say_so(project, day, kind, more, reason):
    given = f"[solvency]\nfuture_discretionary_benefits = 1\n{more}"
    project.configure(given, curve=CURVE.replace("eiopa_2027", kind))
    rows = about(project.value(day), project.folder)
    remarks = set(pl.read_csv(project.folder / "templates.csv", infer_schema=False)["remark"])
    assert remarks == {"Not for filing" if reason else None}
    assert reason in rows["Not for filing"] if reason else "Not for filing" not in rows
    assert "BV329_1" in rows["The filer must add to S.02.01"]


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
