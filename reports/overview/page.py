"""overview.html: the store's months with their states, and charts of the current runs."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any
from urllib.parse import quote

import polars as pl

from annuitas.reports.layout.rendering import render_html
from annuitas.reports.overview.series import charts_of
from annuitas.schemas.files import write_whole
from annuitas.schemas.store.folder import OVERVIEW, StoreFolder
from annuitas.schemas.store.manifest import Manifest
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.wording import counted
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError

LINKS = {
    "valuation.html": "Report",
    "valuation.pdf": "PDF",
    "templates.xlsx": "Templates",
    "quarterly_templates.xlsx": "Quarterly",
    "ifrs17.xlsx": "IFRS 17",
}


@dataclass(frozen=True)
class Month:
    """A row of the table: a date's current run, a held one, or a month that has none."""

    day: date
    state: str
    remarks: tuple[str, ...] = ()
    policies: int | None = None
    totals: dict[str, Decimal] | None = None
    links: tuple[tuple[str, str], ...] = ()


def write_overview(store: StoreFolder) -> list[str]:
    """It warns, and never fails a run."""
    try:
        with store.workspace() as scratch, store.locked():
            write_whole(scratch / OVERVIEW, render_html("overview.html", **_content(store)))
            store.place(scratch / OVERVIEW, store.root / OVERVIEW)
    except (InputError, OSError, pl.exceptions.PolarsError) as error:
        return [
            f"{store.root / OVERVIEW} is not up to date: {str(error).splitlines()[0]} "
            "'annuitas verify' names any damaged file, and 'annuitas repair' writes the page."
        ]
    return []


def _content(store: StoreFolder) -> dict[str, Any]:
    current = {run.valuation_date: run for run in store.current_runs()}
    signed = {row["run_id"]: row for row in store.sign_offs().to_dicts()}
    last_made = {run.valuation_date: run for run in sorted(store.runs(), key=StoredRun.made)}
    months, before = [], None
    for day in grid.month_ends(min(last_made), max(last_made)):
        if run := current.get(day):
            months.append(_month(run, signed.get(run.id), before))
            before = run
        if (rerun := last_made.get(day)) and rerun != run:
            months.append(_month(rerun, None, None, counts=False))
        if rerun is None:
            months.append(Month(day, "No run"))
    configuration = (before or store.find(None)).manifest().configuration
    currency = configuration["currency"]
    alike = [
        run for run in current.values() if run.manifest().configuration["currency"] == currency
    ]
    return {
        "name": configuration["name"] or "Pension annuities",
        "currency": currency,
        "latest": before and (before.valuation_date, before.totals()),
        "months": months[::-1],
        "held": [month for month in months if month.state == "Held"],
        "charts": charts_of(alike, currency),
        "other_currencies": len(alike) < len(current),
    }


def _month(
    run: StoredRun, sign_off: dict[str, Any] | None, before: StoredRun | None, counts: bool = True
) -> Month:
    """`before` is the current run of the date before. One that `counts` is current itself."""
    manifest = run.manifest()
    state = "Current" if counts else "Held" if manifest.held_for else "Rerun, not current"
    remarks = list(manifest.held_for)
    if sign_off:
        state = "Signed off"
        signed = f"By {sign_off['signed_off_by']} on {sign_off['signed_off_at']:%Y-%m-%d}"
        remarks = [f"{signed}: {sign_off['note']}" if sign_off["note"] else f"{signed}."]
        remarks += ["It had been held."] * bool(manifest.held_for)
    links = (
        (label, quote(f"runs/{run.id}/reports/{name}"))
        for name, label in LINKS.items()
        if (run.reports / name).exists()
    )
    remarks += _remarks(run, manifest, before)
    count = run.scan("runs").select("policy_count").collect().item()
    return Month(run.valuation_date, state, tuple(remarks), count, run.totals(), tuple(links))


def _remarks(run: StoredRun, manifest: Manifest, before: StoredRun | None) -> list[str]:
    opened = manifest.predecessor and manifest.predecessor.run_id
    cases = {
        f"{counted(len(manifest.notices), 'warning')}.": manifest.notices,
        "No templates.": manifest.solvency.failed_checks,
        "Not for filing.": manifest.solvency.not_for_filing,
        "It does not open from the current run before it; run it again.": before
        and opened != before.id,
        "Pruned.": run.is_pruned,
    }
    return [remark for remark, applies in cases.items() if applies]
