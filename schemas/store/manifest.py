"""What a run records about itself."""

import platform
from datetime import date, datetime
from importlib.metadata import version
from typing import Any, NamedTuple

from pydantic import BaseModel

from annuitas.schemas.files import Detected, InputFile
from annuitas.valuation.basis import Basis
from annuitas.valuation.types import Facts

FORMAT_VERSION = 3
FIRST = "The store had no run at an earlier date."
LIBRARIES = ("annuitas", "duckdb", "fastexcel", "numba", "numpy", "pandera", "polars", "pyarrow")


class BasisFacts(BaseModel):
    name: str
    curve: Facts
    mortality: Facts
    indices: dict[str, Facts] = {}
    segments: dict[str, Facts] = {}

    @classmethod
    def of(cls, name: str, basis: Basis) -> "BasisFacts":
        return cls(
            name=name,
            curve=basis.curve.facts,
            mortality=basis.mortality.facts,
            indices={key: index.facts for key, index in basis.indices.items()},
            segments={key: mortality.facts for key, (mortality, _) in basis.segments.items()},
        )


class SolvencyFacts(BaseModel):
    """`shocks` says how each regime's interest shocks were made, and `checks` how many were made.

    With any `failed_checks`, the run has no template cells. `to_add` is what a filing still needs.
    """

    regime: int
    taxonomy: str
    has_va: bool
    shocks: dict[int, str]
    checks: int
    failed_checks: list[str] = []
    not_for_filing: list[str] = []
    to_add: list[tuple[str, str]] = []


class Difference(NamedTuple):
    """None stands for something that one of the two runs does not have."""

    section: str
    item: str
    before: str | None
    after: str | None


class Control(BaseModel):
    """`statement` gives the figure and its limit."""

    name: str
    statement: str
    passed: bool


class Predecessor(BaseModel):
    """The run that this one opens from. The year's figures add up the runs since `year_from`.

    `year_is_uncorrected` says that one of those runs is from before the corrections.
    """

    run_id: str
    valuation_date: date
    manifest_sha256: str
    year_from: date
    year_is_uncorrected: bool = False
    differences: list[Difference] = []


class Ifrs17Facts(BaseModel):
    """It is measured from these `runs`: the reporting date's, and each since. A first has none.

    Its results are those since `year_from`.
    """

    runs: list[str] = []
    year_from: date


class Manifest(BaseModel):
    """`files` gives the SHA-256 of each Parquet file and copied input of the run.

    `acknowledged` has each warning that the configuration accepts, with its reason.
    """

    format_version: int = FORMAT_VERSION
    run_id: str
    valuation_date: date
    created_at: datetime
    inputs: list[InputFile]
    configuration: dict[str, Any]
    bases: list[BasisFacts]
    solvency: SolvencyFacts
    notices: list[str]
    versions: dict[str, str]
    engine_version: int = 1
    acknowledged: list[tuple[str, str]] = []
    controls: list[Control] = []
    ifrs17: Ifrs17Facts | None = None
    detected: Detected = {}
    predecessor: Predecessor | None = None
    why_no_predecessor: str = "This run was made by a release that did not compare runs."
    files: dict[str, str] = {}

    @property
    def held_for(self) -> list[str]:
        """The controls that it breaks. With any, it counts only once it is signed off."""
        return [control.statement for control in self.controls if not control.passed]

    @property
    def is_corrected(self) -> bool:
        """Whether its engine has the corrections to the return that the upgrade steps list."""
        return self.engine_version >= 4


def versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES} | {"python": platform.python_version()}
