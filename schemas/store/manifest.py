"""What a run records about itself."""

import platform
from datetime import date, datetime
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel

from schemas.files import InputFile
from valuation.types import Facts

FORMAT_VERSION = 1
LIBRARIES = ("annuitas", "duckdb", "fastexcel", "numpy", "pandera", "polars", "pyarrow")


class BasisFacts(BaseModel):
    name: str
    curve: Facts
    mortality: Facts


class SolvencyFacts(BaseModel):
    """`shocks` says how each regime's interest shocks were made, and `checks` how many passed."""

    regime: int
    taxonomy: str
    has_va: bool
    shocks: dict[int, str]
    checks: int


class Manifest(BaseModel):
    """`files` gives the SHA-256 of each Parquet file and copied input of the run."""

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
    files: dict[str, str] = {}


def versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES} | {"python": platform.python_version()}
