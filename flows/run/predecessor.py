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
from annuitas.schemas.store.manifest import FIRST, Predecessor
from annuitas.schemas.store.profit_share import stored_pools
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.schemas.wording import counted
from annuitas.valuation.analysis_of_change import bonuses, change, exposure, movement, provisions
from annuitas.valuation.analysis_of_change.batch import ChangeTotals
from annuitas.valuation.analysis_of_change.matching import Period
from annuitas.valuation.analysis_of_change.provisions import Amounts
from annuitas.valuation.analysis_of_change.steps import NEW_IN_YEAR, STEPS
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import ZERO
from annuitas.valuation.profit_sharing import ProfitShare
from annuitas.valuation.solvency.assessment import DISCRETIONARY
from annuitas.valuation.sums import exact_sums

ONLY_HELD = "The store's runs at earlier dates are all held."
NO_IDS = pl.Series(dtype=pl.String)
NOTHING = {
    "analysis_of_change": pl.DataFrame(schema=change.SCHEMA).drop(
        "policy_id", "movement", NEW_IN_YEAR
    ),
    "provision_changes": pl.DataFrame(schema=provisions.SCHEMA),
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

    def sold(self) -> pl.Series:
        """The ids of the year's new policies so far. An earlier release knew only its period's."""
        if not self.same_year:
            return NO_IDS
        changes = self.run.scan("policy_changes")
        new = (
            pl.col(NEW_IN_YEAR)
            if NEW_IN_YEAR in changes.collect_schema()
            else pl.col("movement") == "new"
        )
        return changes.filter(new).select("policy_id").collect().to_series()


@dataclass(frozen=True)
class Comparison:
    tables: Mapping[str, pl.DataFrame]
    cells: pl.DataFrame
    notices: list[str]


def find_opening(store: StoreFolder, day: date, currency: str) -> Opening | str:
    """The current run of the last earlier date, or the reason why there is none to use."""
    try:
        if (run := store.last_before(day)) is None:
            return ONLY_HELD if any(other < day for other in store.dates()) else FIRST
    except InputError as error:
        return f"The run before cannot be compared with. {error}"
    try:
        if (other := run.manifest().configuration["currency"]) != currency:
            raise InputError(f"It is in {other}, and this run is in {currency}.")
        return opening_from(run, day)
    except InputError as error:
        return f"The run at {run.valuation_date} cannot be compared with. {error}"


def opening_from(run: StoredRun, day: date) -> Opening:
    require_intact(run)
    run.require_policies()
    config, manifest = stored_config(run), run.manifest()
    then = manifest.valuation_date
    record = Predecessor(
        run_id=run.id, valuation_date=then, manifest_sha256=run.manifest_hash(), year_from=then
    )
    if (earlier := manifest.predecessor) and then.year == day.year:
        record.year_from = earlier.year_from
        record.year_is_uncorrected = earlier.year_is_uncorrected or not manifest.is_corrected
    basis = config.builder().basis(config.bases[0])
    return Opening(run, config.on(basis, []), record)


def compare(
    opening: Opening,
    closing: Assumptions,
    sums: ChangeTotals,
    totals: Mapping[str, Decimal],
    share: ProfitShare | None,
) -> Comparison:
    run, period = opening.run, Period(opening.assumptions, closing)
    deaths, before = exposure.experience(sums.lives, period), run.totals()
    so_far = [run.read("year_experience")] if opening.same_year else []
    by_product = exact_sums([sums.changes.drop(NEW_IN_YEAR)], "product")
    guaranteed = by_product.select(pl.col(STEPS).sum()).row(0, named=True)
    discretionary, of_earlier = _discretionary_steps(opening, period, (before, totals), share)
    tables = {
        "analysis_of_change": by_product,
        "provision_changes": provisions.provision_changes(
            guaranteed, discretionary, before, totals
        ),
        "movement": sums.movement,
        "experience": deaths,
        "year_experience": exposure.add_experience([*so_far, deaths]),
    }
    cells = change_cells(
        sums.changes,
        of_earlier,
        (before, totals),
        run.read("qrt_cells") if opening.same_year else None,
        taxonomy_at(closing.day),
    )
    return Comparison(tables, cells, _notices(sums.anomalies, opening.assumptions.day))


def _discretionary_steps(
    opening: Opening, period: Period, totals: tuple[Amounts, Amounts], share: ProfitShare | None
) -> tuple[Amounts, Amounts]:
    """The steps of the whole book, and those of the policies from before the year."""
    terms = opening.assumptions.profit_sharing
    if not (terms and share):
        before, after = (each.get(DISCRETIONARY, ZERO) for each in totals)
        steps = {"model" if terms or share else "data_changes": after - before}
        return steps, steps
    pool, new = stored_pools(opening.run)
    steps = bonuses.bonus_steps(pool, terms, share, period)
    # The stored pool gives the stored value again, unless a release has changed the model.
    steps["model"] = totals[1][DISCRETIONARY] - totals[0][DISCRETIONARY] - sum(steps.values())
    earlier = pool - new if opening.same_year else pool
    of_earlier = bonuses.bonus_steps(earlier, terms, bonuses.without_new_in_year(share), period)
    return steps, of_earlier | {"model": steps["model"]}


def _notices(anomalies: pl.DataFrame, since: date) -> list[str]:
    counts = dict(anomalies.rows())
    found = [
        f"{counted(counts[kind], 'policy has', 'policies have')} {words}"
        for kind, words in movement.KINDS.items()
        if kind in counts
    ]
    return [f"Since {since}, {'; '.join(found)}. The view anomalies lists them."] if found else []
