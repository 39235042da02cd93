"""The annual templates of the capital requirements: S.26.01, S.26.03 and S.28.01."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from annuitas.schemas.qrt.cells import Cell, row_cells
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.solvency.assessment import DISCRETIONARY, Assessment
from annuitas.valuation.solvency.capital import lacks_other_shocks
from annuitas.valuation.solvency.figures import NET, Figures
from annuitas.valuation.solvency.losses import Loss

NO_SIMPLIFICATIONS = "s2c_AP:x34"
LIFE_ROWS = {
    "R0100": "mortality",
    "R0200": "longevity",
    "R0300": "disability",
    "R0400": "lapse",
    "R0500": "expense",
    "R0600": "revision",
    "R0700": "catastrophe",
}
WITHOUT_SHOCK = ("disability", "lapse")
"""An annuity has no disability cover and cannot lapse, so these rows have only charges."""
MARKET_ROWS = {
    "R0100": "interest",
    "R0200": "equity",
    "R0300": "property",
    "R0400": "spread",
    "R0500": "concentration",
    "R0600": "currency",
}
MCR_ROWS = {
    "guaranteed_benefits": ("R0210", "C0050"),
    "discretionary_benefits": ("R0220", "C0050"),
    "unit_linked": ("R0230", "C0050"),
    "other_benefits": ("R0240", "C0050"),
    "capital_at_risk": ("R0250", "C0060"),
}


def capital_cells(assessment: Assessment) -> Iterator[Cell]:
    undertaking = assessment.inputs.undertaking
    if not (undertaking and lacks_other_shocks(undertaking)):
        yield from _market(assessment)
    yield from _life(assessment)
    if "mcr_linear" in assessment.figures.values:
        yield from _minimum(assessment)


def _liabilities(loss: Loss) -> dict[str, Decimal]:
    gross = loss.exposed + loss.gross
    return {"C0030": loss.exposed, "C0050": gross + loss.discretionary, "C0070": gross}


def _charges(figures: Figures, risk: str) -> dict[str, Decimal]:
    net, gross = (figures.of_undertaking(f"scr_{risk}{each}") or ZERO for each in (NET, ""))
    return {"C0060": net, "C0080": gross}


def _module(
    table: str, figures: Figures, rows: Mapping[str, str], whole: str, last: tuple[str, str]
) -> Iterator[Cell]:
    """The sub-modules' charges; and in the `last` rows their diversification, and the `whole`."""
    parts, total = (
        {row: _charges(figures, risk) for row, risk in rows.items()},
        _charges(figures, whole),
    )
    relief = {name: total[name] - sum(part[name] for part in parts.values()) for name in total}
    for row, columns in (parts | {last[0]: relief, last[1]: total}).items():
        yield from row_cells(table, row, **columns)


def _market(assessment: Assessment) -> Iterator[Cell]:
    figures, charges = assessment.figures, "S.26.01.01.02"
    values = figures.values
    for row, way in (("R0110", "down"), ("R0120", "up")):
        assets = {"C0020": values.get("assets"), "C0040": values.get(f"assets_{way}")}
        liabilities = _liabilities(assessment.position.losses[f"interest_{way}"])
        yield from row_cells("S.26.01.01.01", row, **assets, **liabilities)
        if "assets" in values:
            yield from row_cells(charges, row, **_charges(figures, f"interest_{way}"))
    if "scr_spread" in values:
        yield from _module(charges, figures, MARKET_ROWS, "market", ("R0700", "R0800"))
    elif "assets" in values:
        yield from row_cells(charges, "R0100", **_charges(figures, "interest"))
    if "assets" in values:
        yield Cell("S.26.01.01.03", "R0020", "C0010", NO_SIMPLIFICATIONS)


def _life(assessment: Assessment) -> Iterator[Cell]:
    """A row has only the liabilities that its shock changes. It changes no asset."""
    for row, risk in LIFE_ROWS.items():
        if risk not in WITHOUT_SHOCK:
            yield from row_cells(
                "S.26.03.01.01", row, **_liabilities(assessment.position.losses[risk])
            )
    yield from _module("S.26.03.01.04", assessment.figures, LIFE_ROWS, "life", ("R0800", "R0900"))
    for row in ("R0010", "R0020", "R0050", "R0060"):
        yield Cell("S.26.03.01.03", row, "C0010", NO_SIMPLIFICATIONS)


def _minimum(assessment: Assessment) -> Iterator[Cell]:
    figures, volumes = assessment.figures, assessment.position.mcr_volumes
    linear = figures.of_undertaking("mcr_linear")
    yield from row_cells("S.28.01.01.03", "R0200", C0040=linear)
    for name, (row, column) in MCR_ROWS.items():
        unknown = name == "discretionary_benefits" and DISCRETIONARY in figures.missing
        if volumes[name] or not (unknown or name == "unit_linked"):
            yield Cell("S.28.01.01.04", row, column, max(ZERO, volumes[name]))
    yield from row_cells("S.28.01.01.05", "R0300", C0070=linear)
    if "mcr" in figures.values:  # the absolute floor alone is an error (BV1423)
        rows = {"R0310": "scr", "R0320": "mcr_cap", "R0330": "mcr_floor", "R0340": "mcr_combined"}
        amounts = {
            row: figures.values[measure] for row, measure in (rows | {"R0400": "mcr"}).items()
        }
        amounts["R0350"] = to_cents(assessment.inputs.settings.absolute_mcr)
        yield from (Cell("S.28.01.01.05", row, "C0070", amounts[row]) for row in sorted(amounts))
