"""A stored run's IFRS 17 tables, with their words. The report and the workbook share them."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from annuitas.reports.layout.formats import long_date, rate, title
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_config import stored_config

WORDS = {
    "csm": "Contractual service margin",
    "remaining_coverage": "Other remaining coverage",
    "opening": "Opening liability",
    "closing": "Closing liability",
    "revenue": "Insurance revenue",
    "service_expenses": "Insurance service expenses",
    "finance": "Finance, with any OCI",
    "oci": "Finance in OCI",
    "accumulated_oci": "Accumulated OCI",
    "acquisition": "Acquisition cash flows",
    "acquisition_amortised": "Acquisition cash flows amortised",
    "acquisition_paid": "Acquisition cash flows paid",
    "acquisition_recovered": "Acquisition cash flows recovered",
    "estimates_adjusting_csm": "Estimates that adjust the margin",
    "estimates_not_adjusting_csm": "Estimates that do not: losses and reversals",
    "csm_release": "Margin released",
    "risk_adjustment_release": "Risk adjustment released",
    "experience": "Experience adjustments",
    "technical_provisions": "Solvency II technical provisions",
    "rounding": "Rounding by group, and not by policy",
    "discretionary_benefits": "Less discretionary benefits that are not modelled",
    "expenses": "Less expenses that are not attributable",
    "volatility_adjustment": "Without the volatility adjustment",
    "illiquidity_premium": "With the illiquidity premium",
    "risk_margin": "Less the risk margin",
    "liability": "IFRS 17 liability",
}
PARAGRAPHS = {
    100: "The liability, by remaining coverage and incurred claims",
    101: "The liability, by its components",
    106: "Insurance revenue",
    107: "Contracts recognised in the year",
    109: "Expected release of the margin",
}
EXPENSES = {
    "per_policy": "per policy",
    "share_of_payments": "on payments",
    "share_of_reserve": "of investment",
}
BANDS = (1, 2, 3, 4, 5, 10, 20)
"""The last year of each band of paragraph 109, but for the open one."""
AMOUNTS = pl.col(pl.Decimal)


@dataclass(frozen=True)
class Table:
    """`rows` have a `label` and amounts. `by_group` is the same for each group, without totals."""

    paragraph: int
    rows: pl.DataFrame
    by_group: pl.DataFrame

    @property
    def title(self) -> str:
        return f"{PARAGRAPHS[self.paragraph]} (paragraph {self.paragraph})"


def words(name: str) -> str:
    return WORDS.get(name) or title(name)


def disclosures(run: StoredRun) -> Iterator[Table]:
    """Each ends in its closing line or its total."""
    for paragraph in PARAGRAPHS:
        lines = run.read(f"ifrs17_paragraph_{paragraph}")
        if paragraph == 109:
            lines = lines.sort("year").select("group", _band(), "interest", "release")
            lines = lines.with_columns(release_less_interest=pl.col("release") - pl.col("interest"))
        else:
            labels = {line: words(line) for line in lines["line"].unique()}
            lines = lines.with_columns(pl.col("line").replace(labels)).rename({"line": "label"})
        if paragraph in (100, 101, 107):
            lines = lines.with_columns(total=pl.sum_horizontal(AMOUNTS))
        rows = lines.group_by("label", maintain_order=True).agg(AMOUNTS.sum())
        if paragraph > 101:
            last = pl.lit("Loss at recognition" if paragraph == 107 else "Total")
            rows = pl.concat([rows, rows.select(last.alias("label"), AMOUNTS.sum())])
        by_group = lines.group_by("group", "label", maintain_order=True).agg(AMOUNTS.sum())
        yield Table(paragraph, rows, by_group.sort("group", maintain_order=True))


def _band() -> pl.Expr:
    spans = zip((0, *BANDS), BANDS, strict=False)
    labels = [f"Year {b}" if b == a + 1 else f"Years {a + 1} to {b}" for a, b in spans]
    place = pl.sum_horizontal(pl.col("year") > last for last in BANDS)
    return pl.lit(pl.Series([*labels, "Later"])).gather(place).alias("label")


def bridge(run: StoredRun) -> pl.DataFrame:
    """Without the steps that change nothing."""
    steps = run.read("ifrs17_bridge")
    shown = steps.filter(
        pl.col("amount").ne_missing(0) | pl.col("step").is_in(steps["step"][[0, -1]].implode())
    )
    return shown.select(pl.Series("label", list(map(words, shown["step"]))), "amount")


def method(run: StoredRun) -> list[tuple[str, str]]:
    """The choices behind the figures (117 to 120)."""
    settings, facts = stored_config(run).ifrs17, run.manifest().ifrs17
    if not (settings and facts):
        return []
    premium = settings.illiquidity_premium
    if isinstance(premium, dict):
        spread = ", ".join(f"{rate(each)} in year {year}" for year, each in premium.items())
    else:
        spread = rate(premium)
    risks, ledger = ", ".join(settings.risks), run.read("ifrs17_payments")["from_ledger"]
    if level := settings.confidence_level:
        adjustment = f"A confidence level of {rate(level)}"
    else:
        adjustment = f"A cost of capital of {rate(settings.capital_rate)} a year"
    weights = (
        f"{title(kind).lower()} {weight:g}" for kind, weight in settings.coverage_units if weight
    )
    kinds = (title(kind).lower() for kind in settings.investment_components)
    oci = [name for name in settings.portfolio_names if settings.has_oci(name)]
    derived = "Derived from the policies, with expenses as assumed"
    from_ledger = "From the ledger where it gives them, and otherwise derived from the policies"
    results = f"Since {long_date(facts.year_from)}"
    if settings.opens_at(run.valuation_date):
        results = "None yet: this is the date of the opening balances"
    measured = "This date: it is the first close"
    if facts.runs:
        measured = long_date(StoredRun(run.folder.with_name(facts.runs[0])).valuation_date)
    units = "Payments, discounted," if settings.discount_units else "Payments"
    shares = (f"{EXPENSES[key]} {rate(share)}" for key, share in settings.attributable)
    return [
        ("Model", "The general model, without reinsurance"),
        ("Results", results),
        ("Measured from", measured),
        ("Curve", f"The basic curve, plus {spread} for illiquidity"),
        ("Risk adjustment", f"{adjustment}, on the Solvency II charge for these risks: {risks}"),
        (
            "Its change",
            "Split with finance" if settings.split_risk_adjustment else "All in the service result",
        ),
        ("Attributable expenses", title(", ".join(shares))),
        ("Coverage units", f"{units} with these weights: {', '.join(weights) or 'none'}"),
        ("Investment components", title(", ".join(kinds) or "none")),
        ("Finance in OCI", f"For the portfolios {', '.join(oci)}" if oci else "None"),
        ("Actual payments", from_ledger if ledger.any() else derived),
    ]
