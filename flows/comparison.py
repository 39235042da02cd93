"""A run beside its predecessor: the stored tables and figures that tie the two together."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from schemas.config.bases import BEST_ESTIMATE
from schemas.extract import Policies
from schemas.policies import COLUMNS
from schemas.store.folder import Store
from schemas.store.integrity import require_intact
from schemas.store.manifest import Predecessor
from schemas.store.replay import stored_basis, stored_config
from schemas.store.run import StoredRun
from schemas.templates.cells import taxonomy_at
from schemas.templates.change import change_cells
from schemas.wording import counted
from valuation.errors import InputError
from valuation.policy_state import TERMS
from valuation.reserves import Portfolio, Valuation
from valuation.series import change, exposure, movement
from valuation.series.fates import Period, Position, follow, with_rejected

FIRST = "The store had no run at an earlier date."
NOTHING = {
    "policy_changes": pl.DataFrame(schema=change.SCHEMA),
    "analysis_of_change": change.added_up(pl.DataFrame(schema=change.SCHEMA), "product"),
    "movement": pl.DataFrame(schema=movement.SCHEMA),
    "anomalies": pl.DataFrame(schema=movement.ANOMALIES),
    "experience": pl.DataFrame(schema=exposure.SCHEMA),
    "year_experience": pl.DataFrame(schema=exposure.SCHEMA),
}
"""A run with no predecessor has these views too, with no rows."""


@dataclass(frozen=True)
class Opening:
    """The predecessor, its assumptions, and whether its year's figures go on in this run."""

    run: StoredRun
    position: Position
    record: Predecessor

    @property
    def same_year(self) -> bool:
        return self.record.year_from != self.position.day


@dataclass(frozen=True)
class Comparison:
    tables: Mapping[str, pl.DataFrame]
    cells: pl.DataFrame
    notices: list[str]


def find_opening(store: Store, day: date, currency: str) -> Opening | str:
    """The current run of the last earlier date, or the reason why there is none to use."""
    earlier = [other for other in store.dates() if other < day]
    if not earlier:
        return FIRST
    try:
        run = store.current(earlier[-1])
        if (other := run.manifest().configuration["currency"]) != currency:
            raise InputError(f"It is in {other}, and this run is in {currency}.")
        return opening_from(run, day)
    except InputError as error:
        return f"The run at {earlier[-1]} cannot be compared with. {error}"


def opening_from(run: StoredRun, day: date) -> Opening:
    require_intact(run)
    config, manifest = stored_config(run), run.manifest()
    then = year_from = manifest.valuation_date
    if manifest.predecessor and then.year == day.year:
        year_from = manifest.predecessor.year_from
    record = Predecessor(
        run_id=run.id, valuation_date=then, manifest_sha256=run.manifest_hash(), year_from=year_from
    )
    position = Position(then, stored_basis(config, BEST_ESTIMATE), config.products)
    return Opening(run, position, record)


def compare(
    opening: Opening,
    closing: Position,
    policies: Policies,
    portfolio: Portfolio,
    valuation: Valuation,
    totals: Mapping[str, Decimal],
) -> Comparison:
    run, period = opening.run, Period(opening.position, closing)
    before = with_rejected(
        run.scan("policies").select(TERMS).collect(), run.read("rejects")["policy_id"]
    )
    after = with_rejected(policies.frame.select(COLUMNS), policies.rejects["policy_id"])
    fates = follow(before, after, period)
    stored = run.scan("results").select("best_estimate").collect().to_series()
    changes = change.policy_changes(
        fates, period, portfolio.book, stored, valuation.results["best_estimate"]
    )
    deaths = exposure.experience([exposure.lives_at_risk(fates, period)], period)
    so_far = [run.read("year_experience")] if opening.same_year else []
    anomalies = movement.anomalies(fates)
    tables = {
        "policy_changes": changes,
        "analysis_of_change": change.added_up(changes, "product"),
        "movement": movement.movement(fates, period),
        "anomalies": anomalies,
        "experience": deaths,
        "year_experience": exposure.added_up([*so_far, deaths]),
    }
    cells = change_cells(
        change.added_up(changes, "movement"),
        (run.totals(), totals),
        run.read("qrt_cells") if opening.same_year else None,
        taxonomy_at(closing.day),
    )
    return Comparison(tables, cells, _notices(anomalies, opening.position.day))


def _notices(anomalies: pl.DataFrame, since: date) -> list[str]:
    counts = dict(anomalies.group_by("kind").len().rows())
    found = [
        f"{counted(counts[kind], 'policy has', 'policies have')} {words}"
        for kind, words in movement.KINDS.items()
        if kind in counts
    ]
    return [f"Since {since}, {'; '.join(found)}. The view anomalies lists them."] if found else []
