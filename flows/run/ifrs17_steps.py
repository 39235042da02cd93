"""The steps of a run that close its books under IFRS 17."""

from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from annuitas.flows.run.book_steps import BookFigures
from annuitas.flows.run.predecessor import Opening
from annuitas.flows.run.privacy import ShareableError, without_policies
from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.model import Config
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.ifrs17_earlier import facts_after, read_earlier
from annuitas.schemas.store.ifrs17_tables import ifrs17_tables
from annuitas.schemas.store.manifest import Ifrs17Facts
from annuitas.schemas.store.run import KEYS, StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.ifrs17.close import Close
from annuitas.valuation.ifrs17.groups import MEMBERS
from annuitas.valuation.ifrs17.notices import notices
from annuitas.valuation.ifrs17.period import GroupTotals
from annuitas.valuation.ifrs17.recognition import Recognition, recognise
from annuitas.valuation.ifrs17.settings import DEFINITIONS, Inputs, Settings

LACKS_A_GROUP = "Some groups have no margin; the view ifrs17_groups gives the reason"


@dataclass(frozen=True, eq=False)
class Ifrs17Job:
    """`runs` are those that its `facts` name."""

    inputs: Inputs
    facts: Ifrs17Facts
    runs: list[StoredRun]

    @classmethod
    def of(cls, config: Config, builder: Builder, opening: Opening | None) -> "Ifrs17Job | None":
        """On the date of the opening balances it starts afresh."""
        if not (config.ifrs17 and (day := config.valuation_date)):
            return None
        last = opening.run if opening and not config.ifrs17.opens_at(day) else None
        facts = facts_after(last, day, config.ifrs17)
        runs = [StoredRun(last.folder.with_name(name)) for name in facts.runs] if last else []
        if len(runs) > 1:
            _require_same_definitions(config.ifrs17, runs)
        return cls(config.ifrs17.inputs(day, builder), facts, runs)


def _require_same_definitions(settings: Settings, runs: list[StoredRun]) -> None:
    before = stored_config(runs[-1]).ifrs17
    for key in (key for key in DEFINITIONS if getattr(before, key) != getattr(settings, key)):
        raise ShareableError(
            f"ifrs17.{key} has changed within the reporting period. Change it back, or run each "
            f"date after {runs[0].valuation_date} again."
        )


def group(
    policies: pl.LazyFrame, job: Ifrs17Job, assumptions: Assumptions, draft: Draft
) -> Recognition:
    """Give each policy its IFRS 17 group, and recognise the new business."""
    members, since = pl.LazyFrame(schema=MEMBERS), None
    if job.runs:
        members, since = (
            job.runs[-1].scan("ifrs17_policies").drop(KEYS),
            job.runs[-1].valuation_date,
        )
    found = recognise(policies, members, job.inputs, assumptions, since)
    draft.write({"ifrs17_policies": pl.concat([members.collect(), found.joined])})
    return replace(found, joined=found.joined.clear())


@without_policies()
def close(
    figures: BookFigures,
    job: Ifrs17Job,
    assumptions: Assumptions,
    recognition: Recognition,
    sums: GroupTotals,
) -> BookFigures:
    """Measure each group and roll it forward; then the disclosures, the journal and the bridge."""
    earlier = read_earlier(job.runs, assumptions.day) if job.runs else None
    closed = Close(job.inputs, assumptions, earlier, recognition, sums)
    warnings, solvency = list(notices(closed)), dict[str, Decimal](figures.tables["totals"].rows())
    tables, totals = ifrs17_tables(closed, solvency)
    rows: dict[str, list[tuple[str, object]]] = {
        "totals": [(name, value) for name, value in totals.items() if value is not None],
        "missing": [(name, LACKS_A_GROUP) for name, value in totals.items() if value is None],
    }
    for view, own in rows.items():
        before = figures.tables[view]
        tables[view] = pl.concat([before, pl.DataFrame(own, before.schema, orient="row")])
    return replace(
        figures, tables={**figures.tables, **tables}, notices=[*figures.notices, *warnings]
    )
