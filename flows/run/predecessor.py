"""A run beside its predecessor: the stored tables and figures that tie the two together."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from annuitas.schemas.qrt.cells import taxonomy_at
from annuitas.schemas.qrt.change import change_cells
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.integrity import require_intact
from annuitas.schemas.store.manifest import Predecessor
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.schemas.wording import counted
from annuitas.valuation.analysis_of_change import change, exposure, movement
from annuitas.valuation.analysis_of_change.batch import ChangeTotals
from annuitas.valuation.analysis_of_change.matching import Period
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.errors import InputError
from annuitas.valuation.sums import exact_sums

FIRST = "The store had no run at an earlier date."
NOTHING = {
    "analysis_of_change": pl.DataFrame(schema=change.SCHEMA).drop("policy_id", "movement"),
    "movement": pl.DataFrame(schema=movement.SCHEMA),
    "experience": pl.DataFrame(schema=exposure.SCHEMA),
    "year_experience": pl.DataFrame(schema=exposure.SCHEMA),
}
"""A run with no predecessor has these views too, with no rows."""


@dataclass(frozen=True)
class Opening:
    """The predecessor, its assumptions, and whether its year's figures go on in this run."""

    run: StoredRun
    assumptions: Assumptions
    record: Predecessor

    @property
    def same_year(self) -> bool:
        return self.record.year_from != self.assumptions.day


@dataclass(frozen=True)
class Comparison:
    tables: Mapping[str, pl.DataFrame]
    cells: pl.DataFrame
    notices: list[str]


def find_opening(store: StoreFolder, day: date, currency: str) -> Opening | str:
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
    basis = config.builder().basis(config.bases[0])
    return Opening(run, config.on(basis, []), record)


def compare(
    opening: Opening, closing: Assumptions, sums: ChangeTotals, totals: Mapping[str, Decimal]
) -> Comparison:
    run = opening.run
    deaths = exposure.experience(sums.lives, Period(opening.assumptions, closing))
    so_far = [run.read("year_experience")] if opening.same_year else []
    tables = {
        "analysis_of_change": exact_sums([sums.changes.drop("movement")], "product"),
        "movement": sums.movement,
        "experience": deaths,
        "year_experience": exposure.add_experience([*so_far, deaths]),
    }
    cells = change_cells(
        sums.changes,
        (run.totals(), totals),
        run.read("qrt_cells") if opening.same_year else None,
        taxonomy_at(closing.day),
    )
    return Comparison(tables, cells, _notices(sums.anomalies, opening.assumptions.day))


def _notices(anomalies: pl.DataFrame, since: date) -> list[str]:
    counts = dict(anomalies.rows())
    found = [
        f"{counted(counts[kind], 'policy has', 'policies have')} {words}"
        for kind, words in movement.KINDS.items()
        if kind in counts
    ]
    return [f"Since {since}, {'; '.join(found)}. The view anomalies lists them."] if found else []
