"""IFRS 17's roll-forward alone, on the IASB's examples and other outside values."""

import numpy as np
import pytest

from annuitas import Balances, Fulfilment, GroupFigures, NewContracts, flat_curve, roll_forward
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.projection import discounted
from tests.ifrs17_cases import case_file, lines

NOTHING = Fulfilment()


def figures(expected=NOTHING, closing=None, **more):
    """On one curve."""
    closing = closing or expected
    on_both = {"expected_locked_in": expected, "closing_locked_in": closing}
    return GroupFigures(expected=expected, closing=closing, **on_both | more)


def iasb_years(rows):
    """Each year's lines, from year 0."""

    def value(row, year, rate):
        return sum(row[f"outgo_{k}"] / (1 + rate) ** (k - year) for k in range(year + 1, 4))

    first, *later = rows.to_dicts()
    locked, accretion, outflows = (
        first["rate"],
        first["accretion_rate"],
        value(first, 0, first["rate"]),
    )
    new = NewContracts(
        premiums=first["premium"],
        acquisition=first["acquisition"],
        outflows=outflows,
        risk_adjustment=first["ra"],
        accretion=accretion,
    )
    at_once = NewContracts(**vars(new) | {"accretion": 0})
    start = figures(Fulfilment(outflows, first["ra"]), new=[at_once], later_units=1)
    initial, _ = roll_forward(Balances(), start)
    yield {
        "initial.pv_outflows": outflows + first["acquisition"],
        "initial.fulfilment": -new.margin,
        "initial.csm": initial.csm,
        "initial.loss": initial.loss_component,
    }
    units = {row["year"]: row["units"] for row in later if row["view"] == "closing"}
    opening, before = Balances(), first
    for row in later:
        year, rate, component = row["year"], row["rate"], row["investment_component"]
        if row["view"] == "closing":
            v = 1 / (1 + locked) if first["discount_units"] else 1
            is_all = component == row[f"outgo_{year}"]
            to_come = dict.fromkeys((f"outgo_{k}" for k in (1, 2, 3)), component)
            own = GroupFigures(
                new=[new] * (year == 1),
                accretion=accretion,
                expected_payments=before[f"outgo_{year}"],
                expected_investment_components=before[f"outgo_{year}"] if is_all else component,
                payments=row[f"outgo_{year}"],
                investment_components=component,
                expected=Fulfilment(value(before, year, rate), row["ra_expected"]),
                expected_locked_in=Fulfilment(value(before, year, locked)),
                closing=Fulfilment(value(row, year, rate), row["ra"]),
                closing_locked_in=Fulfilment(value(row, year, locked)),
                later_investment_components=value(before if is_all else to_come, year, rate),
                units=units[year],
                later_units=sum(u * v ** (k - year) for k, u in units.items() if k > year),
            )
            closing, moved = roll_forward(opening, own)
            yield lines(opening, moved, closing)
            opening = closing
        before = row


def test_the_iasbs_examples(reference):
    inputs, expected = (case_file(reference, f"iasb_{name}") for name in ("inputs", "expected"))
    years = {case: list(iasb_years(rows)) for (case,), rows in inputs.group_by("case")}
    assert len(expected) == 158
    for case, year, line, published, recomputed in expected.rows():
        assert years[case][year][line] == pytest.approx(recomputed, abs=1e-4), (case, year, line)
        assert years[case][year][line] == pytest.approx(published, abs=1.5)


def test_the_annuities_from_their_intermediate_values(reference):
    expected, checked = case_file(reference, "annuity_expected"), 0
    for case in case_file(reference, "annuity_cases").to_dicts():
        opening, own = Balances(), expected.filter(case=case["case"])
        for year in ("2026", "2027", "2028", "2029"):
            want = dict(own.select("line", year).rows())
            level = {line[6:]: value for line, value in want.items() if line.startswith("level.")}

            def on(curve, book, level=level):
                return Fulfilment(*(level[f"{part}_{curve}_{book}"] for part in ("pv", "ra")))

            # The printed rate has too few digits; it is the locked-in curve's forward rate.
            spots = case_file(reference, "annuity_basis").row(0)[-4:]
            growth = [1, *((1 + spot) ** term for term, spot in enumerate(spots, 1))]
            rate = growth[int(year) - 2025] / growth[int(year) - 2026] - 1
            new = NewContracts(
                premiums=10 * case["premium"],
                acquisition=10 * case["acquisition"],
                outflows=level["pv_new"],
                risk_adjustment=want["ra.new_contracts"],
                accretion=rate,
            )
            given = GroupFigures(
                new=[new] * (year == "2026"),
                accretion=rate,
                expected_payments=level["expected_outgo"],
                expected_investment_components=level["expected_investment_component"],
                payments=-want["pv.paid"],
                investment_components=want["lic.investment_component"],
                expected=on("current", "expected"),
                expected_locked_in=on("locked", "expected"),
                closing=on("current", "closing"),
                closing_locked_in=on("locked", "closing"),
                later_investment_components=9000 * (year == "2026" and case["guarantee_years"] > 0),
                units=level["units_period"],
                later_units=level["units_future"],
            )
            split = bool(case["split_ra"])
            closing, moved = roll_forward(opening, given, split_risk_adjustment=split, oci=True)
            found, opening = lines(opening, moved, closing), closing
            want = {line: value for line, value in want.items() if not line.startswith("level.")}
            assert {line: found[line] for line in want} == pytest.approx(want, abs=1e-3)
            checked += len(want)
    assert checked == 6 * 4 * 51


def test_lifelibs_margin(reference):
    rows = case_file(reference, "lifelib_csm")
    v = 1.015 ** -np.arange(len(rows))
    outflows = (rows["expenses"] + rows["benefits"] / 1.015).to_numpy() @ v
    new = NewContracts(premiums=rows["premiums"].to_numpy() @ v, outflows=outflows, accretion=0.015)
    assert new.margin == pytest.approx(rows["csm_opening"][0], abs=1e-3)
    opening = Balances()
    for year, row in enumerate(rows.to_dicts()):
        later = rows["units"].to_numpy()[year + 1 :]
        units = {"units": row["units"] * 1.015, "later_units": later @ v[: len(later)]}
        opening, moved = roll_forward(
            opening, figures(new=[new] * (not year), accretion=0.015, **units)
        )
        found = moved.csm_finance, moved.csm_release, opening.csm
        assert found == pytest.approx(
            (row["csm_finance"], row["csm_release"], row["csm_closing"]), abs=1e-3
        )


def test_systemorphs_benchmark(reference):
    flows, curve = case_file(reference, "systemorph_inputs"), flat_curve(0.002)
    want = {
        (line, month): value
        for line, month, value in case_file(reference, "systemorph_expected").rows()
    }

    def value(column, month=0):
        at_end = [0] * (column != "premium")
        return discounted(np.array([[*at_end, *flows[column][month:]]]), [curve])[0]

    accretion = float(LockedIn(0, curve).growth(0, 12)) - 1
    new = NewContracts(
        premiums=value("premium"),
        outflows=value("claims") + value("expenses"),
        risk_adjustment=value("ra_flow"),
        accretion=accretion,
    )
    _, moved = roll_forward(Balances(), figures(new=[new]))
    columns = {"pv_premiums": "premium", "pv_claims": "claims", "ra": "ra_flow"}
    found = {(line, m): value(column, m) for line, column in columns.items() for m in (0, 12)}
    found |= {("csm", 0): moved.new_csm, ("csm_finance", 12): moved.csm_finance}
    assert found == pytest.approx(want, abs=1e-5)


def test_interim_periods(reference):
    def period(opening, expected_lives, halves, left):
        given = figures(
            Fulfilment(100 * expected_lives * left),
            Fulfilment(900 * left),
            new=[NewContracts(premiums=4400, outflows=4000)] * (opening == Balances()),
            expected_payments=100 * expected_lives * halves,
            payments=900 * halves,
            units=900 * halves,
            later_units=900 * left,
        )
        closing, moved = roll_forward(opening, given)
        return closing, lines(opening, moved, closing)

    half, first = period(Balances(), 10, 1, 3)
    found = first, period(half, 9, 1, 2)[1], period(Balances(), 10, 2, 2)[1]
    for line, *amounts in case_file(reference, "interim").rows():
        assert [each[line] for each in found] == amounts


def test_an_open_cohorts_curve(reference):
    want = case_file(reference, "open_cohort")
    locked = LockedIn(0, flat_curve(0.03)).joined(6, flat_curve(0.04), 0.4)
    years = want["years_from_1_july"]
    assert locked.at(6).discount(years) == pytest.approx(
        want["discount_factor"].to_list(), abs=1e-8
    )
    assert locked.at(6).spot(years) == pytest.approx(want["spot_rate"].to_list(), abs=1e-8)
    assert locked.growth(0, 6) == pytest.approx(1.03**0.5)


def test_a_loss_component_ends_where_only_investment_components_are_left():
    opening = Balances(present_value=1000, loss_component=300)
    paid = {"expected_payments": 800, "expected_investment_components": 800, "payments": 800}
    given = figures(
        Fulfilment(200), **paid, investment_components=800, later_investment_components=200
    )
    closing, moved = roll_forward(opening, given)
    assert (closing.loss_component, moved.revenue, moved.profit) == (200, -100, 0)
