"""What a filer must add to a run's templates."""

from collections.abc import Iterator

from annuitas.schemas.qrt.change import TEMPLATE, has_change_template
from annuitas.schemas.qrt.provisions import uses_measures
from annuitas.valuation.solvency.assessment import Assessment
from annuitas.valuation.solvency.capital import COMPOSITE, lacks_other_shocks
from annuitas.valuation.solvency.undertaking import Undertaking

ALL = "All"


def to_add(assessment: Assessment, taxonomy: str) -> list[tuple[str, str]]:
    """Each entry names its template, or `ALL`."""
    entries = [*_of_provisions(assessment, taxonomy), *_of_capital(assessment)]
    kept = (entry for entry in entries if entry[0] != TEMPLATE or has_change_template(taxonomy))
    return sorted(kept, key=lambda entry: entry[0])


def _of_provisions(assessment: Assessment, taxonomy: str) -> Iterator[tuple[str, str]]:
    stated = assessment.inputs.undertaking
    undertaking, discretionary = stated or Undertaking(), assessment.discretionary
    yield ALL, "S.01.01, S.01.02, the return's other templates, and its XBRL file."
    yield ALL, "Any reinsurance or transitional measure. These cells assume none."
    if stated is None:
        yield ALL, "Any other business. Without [undertaking], every cell is this book's alone."
    yield (
        "S.02.01",
        "The assets and all other liabilities, and their totals. Without total liabilities in "
        "R0900, the template fails EIOPA's rule BV329_1.",
    )
    if undertaking.health:
        yield "S.02.01", "Any health provisions like life's, in R0610 and in their total R0600."
    for template in ("S.12.01", "S.13.01", "S.14.01", "S.29.03") * undertaking.has_other_life():
        yield template, "The other life business. These cells, totals too, are this book's alone."
    if discretionary.given:
        yield "S.13.01", "The discretionary cash flows in C0015, of which only the value is given."
    country = ", and the country in C0080" * (not assessment.inputs.settings.country)
    yield (
        "S.14.01",
        "Each product's code, its description in C0101 to C0141, and the year's premiums, claims "
        f"and commissions{country}.",
    )
    if uses_measures(assessment, taxonomy):
        rows = (
            "The whole template, with the other business. The run's totals have this book's part."
        )
        if not undertaking.has_other_business():
            rows = "The effect on own funds, the SCR and the MCR, from R0020 on."
        yield "S.22.01", rows
    yield "S.29.03", "The year's actual cash flows, in R0310 to R0350."


def _of_capital(assessment: Assessment) -> Iterator[tuple[str, str]]:
    undertaking, figures = assessment.inputs.undertaking or Undertaking(), assessment.figures
    if lacks_other_shocks(undertaking):
        yield "S.26.01", "The whole template: the other provisions' interest shocks are not given."
    elif "assets" not in figures.values:
        yield "S.26.01", "The assets, and so all charges."
    elif "scr_spread" not in figures.values:
        yield "S.26.01", "The other market risks, and their total in R0800 (rule BV1157-2)."
    else:
        yield "S.26.01", "The assets and liabilities behind the market charges other than interest."
    if undertaking.has_other_life():
        yield (
            "S.26.03",
            "The amounts behind disability and lapse risk, and any simplification that the other "
            "life business uses. Its whole best estimate stands in each row where it has a charge.",
        )
    if undertaking.is_composite():
        yield "S.28.01", f"S.28.02 in its place. {COMPOSITE}."
    elif "mcr" in figures.missing:
        yield "S.28.01", f"The SCR and the MCR, in R0310 to R0400. {figures.missing['mcr']}."
