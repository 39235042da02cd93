"""A finished run in a few lines, for the terminal and for Prefect."""

import re
from decimal import Decimal

from annuitas.flows.run.outcome import Run
from annuitas.flows.run.privacy import outside
from annuitas.reports.layout.formats import amount, loading_title, measure_title
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.wording import counted

SOLVENCY = (
    *("future_discretionary_benefits", "risk_margin", "technical_provisions"),
    *("scr_life", "scr", "solvency_ratio_percent"),
    *("ifrs17_liability", "ifrs17_csm", "ifrs17_profit"),
)
SIMULATED = ("simulated_mean", "run_off_loss", "scr_longevity")


def as_text(outcome: Run) -> str:
    figures = _figures(outcome.stored)
    width = max(len(title) for title, _ in figures)
    return "\n".join(
        [
            f"\n{_headline(outcome.stored)}\n",
            *(f"  {title:<{width}}{amount(value, minus='-'):>22}" for title, value in figures),
            f"\nRun     {outcome.stored.id}",
            f"Store   {outcome.stored.store_root}",
            *(f"Report  {path}" for path in outcome.reports),
        ]
    )


def as_markdown(outcome: Run) -> str:
    run = outcome.stored
    return "\n".join(
        [
            f"# {_plain(_headline(run))}\n",
            "| Figure | Amount |\n|---|---:|",
            *(f"| {_plain(title)} | {amount(value)} |" for title, value in _figures(run)),
            *[f"\n**{_plain(held_message(outcome))}**"] * bool(outcome.held_for),
            f"\nRun {run.id}, with {counted(len(outcome.notices), 'warning')}.\n",
            *(f"- Warning: {_plain(text)}" for text in outside(outcome.notices)),
            *(f"- {_plain(str(path))}" for path in outcome.reports),
        ]
    )


def as_sentence(outcome: Run) -> str:
    provisions = amount(outcome.totals["technical_provisions"])
    warnings = counted(len(outcome.notices), "warning")
    return f"{_headline(outcome.stored)}: technical provisions of {provisions}, with {warnings}."


def held_message(outcome: Run) -> str:
    sign_off = f'annuitas sign-off {outcome.id} --store "{outcome.stored.store_root}"'
    return (
        f"The run at {outcome.valuation_date} is stored but held, and does not count for its date. "
        f"{' '.join(outcome.held_for)} Correct the input and run again, or accept it with: "
        f'{sign_off} --note "the reason"'
    )


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&!#~])", r"\\\1", " ".join(text.split()))


def _headline(run: StoredRun) -> str:
    policies = counted(run.read("runs")["policy_count"][0], "policy", "policies")
    currency = run.manifest().configuration["currency"]
    return f"{policies} valued at {run.valuation_date}, in {currency}"


def _figures(run: StoredRun) -> list[tuple[str, Decimal]]:
    manifest, totals = run.manifest(), run.totals()
    change = []
    if manifest.predecessor:
        opening = sum(run.read("analysis_of_change")["opening"], Decimal(0))
        since = manifest.predecessor.valuation_date
        change = [(f"  change since {since}", totals["best_estimate"] - opening)]
    return [
        ("Best estimate", totals["best_estimate"]),
        *change,
        *((loading_title(b.name), totals[f"{b.name}_loading"]) for b in manifest.bases[1:]),
        ("Prudent reserve", totals["prudent_reserve"]),
        ("Unisex best estimate", totals["best_estimate_unisex"]),
        ("Gender-mix gap", totals["gender_mix_gap"]),
        *((measure_title(name), totals[name]) for name in SOLVENCY if name in totals),
        *((measure_title(name), totals[name]) for name in SIMULATED if "run_off_loss" in totals),
    ]
