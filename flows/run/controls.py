"""A run against its controls. One that it breaks holds it until somebody signs it off."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import polars as pl

from annuitas.schemas.config.controls import Controls
from annuitas.schemas.sources.control_totals import TOTALS
from annuitas.schemas.store.manifest import Control
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.money import cents, money, to_cents

TITLES = {
    "policy_count": "The number of policies",
    "annual_pension": "The total of pensions a year",
    "best_estimate": "The best estimate",
}


def against_predecessor(run: StoredRun, limits: Mapping[str, float], since: str) -> list[Control]:
    """From the run's own views of movement and change."""
    movement, change = run.read("movement"), run.read("analysis_of_change")
    opening, closing, vanished = (
        movement.filter(movement=name).select(pl.col("policies", "annual_pension").sum()).row(0)
        for name in ("opening", "closing", "vanished")
    )
    reserves = change.select(pl.col("opening", "closing").sum()).row(0)
    pairs = dict(zip(TITLES, (*zip(opening, closing, strict=True), reserves), strict=True))
    found = []
    for name, limit in limits.items():
        if name in pairs:
            before, after = pairs[name]
            part, whole = abs(after - before), before
            words = f"{TITLES[name]} went from {before:,} at {since} to {after:,}"
        elif name == "vanished":
            part, whole = -vanished[0], opening[0]
            words = f"{part:,} of the {whole:,} policies at {since} vanished without an exit"
        else:  # by policy, so that changes in opposite directions do not cancel
            amounts = run.scan("policy_changes").select(pl.col("data_changes").abs().sum())
            part, whole = amounts.collect().item(), reserves[0]
            words = f"Data changes moved policies by {part:,}, of {whole:,} at {since}"
        share = f"{part / whole:.1%}" if whole else "no share can be formed"
        passed = part <= Decimal(str(limit)) * whole
        verdict = f"{'within' if passed else 'beyond'} the limit of {100 * limit:g}%"
        found.append(Control(name=name, statement=f"{words}: {share}, {verdict}.", passed=passed))
    return found


def without_comparison(why_not: str) -> Control:
    statement = f"The limits cannot be checked. {why_not}"
    return Control(name="predecessor", statement=statement, passed=False)


def against_source(run: StoredRun, stated: pl.DataFrame, controls: Controls) -> Iterator[Control]:
    """The source system's totals against those of the valid rows."""
    amounts = money(cents(pl.col("payment", "premium"))).sum()
    sums = run.scan("policies").group_by("status").agg(amounts, rows=pl.len()).collect()
    for row in stated.to_dicts():
        own = sums.filter(status=row["status"]) if row["status"] else sums
        which = f" with the status {row['status']}" if row["status"] else ""
        for name in (name for name in TOTALS if row[name] is not None):
            found, is_count = own.select(pl.col(name).sum()).item(), name == "rows"
            given = row[name] if is_count else to_cents(row[name])
            allowed = 0 if is_count else to_cents(controls.totals_tolerance)
            words = "The number of valid rows" if is_count else f"The valid rows' sum of {name}"
            yield Control(
                name=f"totals.{name}",
                statement=f"{words}{which} is {found:,}, and the source system's is {given:,}.",
                passed=abs(found - given) <= allowed,
            )
