"""All of a run's inputs, checked without storing. One faulty input does not hide another."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from pathlib import Path

import polars as pl

from annuitas.flows.run.batch_steps import validate
from annuitas.flows.run.warnings import all_policies, basis_warnings, extract_notices, size_notices
from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.model import Config
from annuitas.schemas.config.solvency import solvency_inputs
from annuitas.schemas.files import Detected
from annuitas.schemas.policies.batches import Batching, split_extract
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.row_warnings import row_warnings
from annuitas.schemas.sources.assets import read_assets
from annuitas.schemas.sources.control_totals import read_control_totals
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.integrity import run_faults
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.tabular.faults import FAULTS, InvalidRows, rejected_rows
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis, basis_notices
from annuitas.valuation.curves.curve import flat_curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import cash_flows, years_covered
from annuitas.valuation.engine.cell_totals import add_cell_totals, book_of_totals, cell_totals
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.errors import InputError
from annuitas.valuation.indices import Index
from annuitas.valuation.mortality.makeham import Makeham, makeham
from annuitas.valuation.policy_state import ENDED

FINDINGS = pl.Schema({"severity": pl.String(), "file": pl.String(), **FAULTS})
ERROR, REJECTED, WARNING = "error", "rejected", "warning"
ANY_AGE = Basis(flat_curve(0), makeham(unisex=Makeham(a=0.01, b=0, c=1.1), max_age=150))
"""Stands in for a basis that has an error, so that the policies can still be checked."""


@dataclass
class Findings:
    """An `error` would stop a run. A `rejected` row is one that the tolerance covers."""

    detected: Detected = field(default_factory=dict)
    rows: int | None = None
    rejected: int = 0
    _found: list[pl.DataFrame] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether the inputs pass every check that needs no valuation."""
        return self.table.filter(severity=ERROR).is_empty()

    @property
    def table(self) -> pl.DataFrame:
        found = pl.concat([pl.DataFrame(schema=FINDINGS), *self._found], how="diagonal_relaxed")
        order = pl.col("severity").cast(pl.Enum([ERROR, REJECTED, WARNING]))
        return (
            found.select(FINDINGS.names())
            .unique(maintain_order=True)
            .sort(order, maintain_order=True)
        )

    def add(self, severity: str, rows: pl.DataFrame, file: str) -> None:
        own = pl.col("file").fill_null(file) if "file" in rows.columns else pl.lit(file)
        self._found.append(rows.with_columns(severity=pl.lit(severity), file=own))

    def say(self, severity: str, *messages: str) -> None:
        self._found += [pl.DataFrame({"severity": [severity], "reason": [m]}) for m in messages]

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except InvalidRows as error:
            self.add(ERROR, error.faults, error.source)
        except InputError as error:
            self.say(ERROR, str(error))


def check_inputs(config: Config, day: date) -> Findings:
    builder = config.builder()
    findings, bases = Findings(builder.detected), {}
    for each in config.bases:
        for part in (builder.curve, builder.indices, builder.segments):
            with findings.catching():
                part(each)
        with findings.catching():
            findings.say(WARNING, *builder.mortality(each).notices)
            bases[each.name] = builder.basis(each)
    whole = len(bases) == len(config.bases)
    with findings.catching():
        if config.simulation and bases:
            builder.paths(config.bases[0])
    with findings.catching():
        if whole:
            solvency_inputs(config.solvency, config.undertaking, config.bases[0], builder)
        elif config.solvency.assets:
            read_assets(config.solvency.assets, builder.reader("assets"), ANY_AGE.curve)
    earlier = None
    with findings.catching():
        store = config.store and StoreFolder(config.store)
        if store and (run := store.last_before(day)):
            earlier = None if run_faults(run) or run.is_pruned else run
    with findings.catching():
        if config.controls.totals:
            read_control_totals(config.controls.totals, builder.reader("controls"))
    with findings.catching():
        if config.ifrs17:
            config.ifrs17.inputs(day, builder)

    indices = {name: Index(name, 0, flat_curve(0)) for name in config.terms.indices}
    basis, *loadings = bases.values() if whole else [replace(ANY_AGE, indices=indices)]
    given = config.on(basis, loadings)
    book = None
    with findings.catching(), tempfile.TemporaryDirectory() as folder:
        book = _check_policies(findings, config, builder, given, earlier, Path(folder))
        if whole:
            builder.require_mappings_used()
    if whole:
        with findings.catching():
            findings.say(WARNING, *basis_warnings(given, book, earlier)[0])
            years = years_covered(cash_flows(book, basis)) if book else 0
            findings.say(WARNING, *basis_notices(bases.values(), years))
    else:
        findings.say(WARNING, "Ages are not checked against a basis that has an error.")
    return findings


def _check_policies(
    findings: Findings,
    config: Config,
    builder: Builder,
    given: Assumptions,
    earlier: StoredRun | None,
    scratch: Path,
) -> Book:
    """Batch by batch, as a run does, but without stopping at a fault. Returns the cell totals."""
    reader, batching = builder.reader("portfolio"), Batching(size=config.batches.size)
    split = split_extract(config.portfolio, reader, Derivation.of(given), batching, lambda: scratch)
    draft = Draft(scratch, "check", given.day) if len(split.batches) > 1 else None
    batches = [validate(batch, given, draft, False) for batch in split.batches]
    extract, rejects = split.outline, pl.concat(batch.rejects for batch in batches)
    findings.rows, findings.rejected = split.rows, len(rejected_rows(rejects))
    covered = config.tolerance.covers(extract, split.rows, findings.rejected)
    findings.add(
        REJECTED if covered else ERROR,
        rejects.sort("file", "row", maintain_order=True),
        extract.source,
    )
    findings.add(
        WARNING, row_warnings(all_policies(batches, draft), given, extract.several), extract.source
    )
    with findings.catching():
        findings.say(WARNING, *extract_notices(extract, batches, config, builder.detected))
    if earlier:
        findings.say(WARNING, *size_notices(batches, earlier, config))

    valued = (
        all_policies([batch], draft).filter(~ENDED).select(given.terms.columns).collect()
        for batch in batches
    )
    cells = (
        cell_totals(resolve_policies(policies, given.day, given.terms), given.terms)
        for policies in valued
    )
    return book_of_totals(reduce(lambda *two: add_cell_totals(two), cells), given.day, given.terms)
