"""All of a run's inputs, checked without valuing. One faulty input does not hide another."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from annuitas.schemas.config.model import Config
from annuitas.schemas.config.solvency import read_assets
from annuitas.schemas.files import Detected
from annuitas.schemas.policies.extract import read_extract
from annuitas.schemas.policies.plausibility import jump_notices, row_warnings, size_of
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.stored_batches import stored_size
from annuitas.schemas.tabular.faults import FAULTS, InvalidRows, rejected_rows
from annuitas.valuation.basis import Basis
from annuitas.valuation.errors import InputError

FINDINGS = pl.Schema({"severity": pl.String(), "file": pl.String(), **FAULTS})
ERROR, REJECTED, WARNING = "error", "rejected", "warning"


@dataclass
class Findings:
    """An `error` would stop a run. A `rejected` row is one that the tolerance covers."""

    detected: Detected = field(default_factory=dict)
    rows: int | None = None
    rejected: int = 0
    _found: list[pl.DataFrame] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether a run would go through."""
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
    findings, bases = Findings(builder.detected), []
    for each in config.bases:
        curve = mortality = None
        with findings.catching():
            curve = builder.curve(each)
        with findings.catching():
            mortality = builder.mortality(each)
            findings.say(WARNING, *mortality.notices)
        if curve and mortality:
            bases.append(Basis(curve, mortality))
    with findings.catching():
        if config.simulation and bases:
            builder.paths(config.bases[0])
    with findings.catching():
        if config.solvency.assets:
            read_assets(config.solvency.assets, builder.reader("assets"))

    with findings.catching():
        extract = read_extract(config.portfolio, builder.reader("portfolio"), config.products)
        policies = extract.checked(day, config.products, bases)
        findings.rows, findings.rejected = extract.rows, len(rejected_rows(policies.rejects))
        covered = config.tolerance.covers(extract, extract.rows, findings.rejected)
        findings.add(REJECTED if covered else ERROR, policies.rejects, extract.source)
        findings.say(WARNING, *extract.notices(config.currency))
        if len(bases) < len(config.bases):
            findings.say(WARNING, "Ages are not checked against a basis that has an error.")
        odd = row_warnings(policies.frame, day, config.products, extract.several)
        findings.add(WARNING, odd, extract.source)
        store = config.store and StoreFolder(config.store)
        if store and (earlier := [other for other in store.dates() if other <= day]):
            sizes = (
                stored_size(store.current(earlier[-1])),
                size_of(policies.frame.lazy(), config.products),
            )
            findings.say(WARNING, *jump_notices(*sizes, earlier[-1], config.tolerance.jump))
    return findings
