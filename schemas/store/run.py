"""One run's folder."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from annuitas.schemas.files import InputFile, sha256
from annuitas.schemas.store.manifest import Manifest
from annuitas.valuation.errors import InputError

MANIFEST, SEAL, REPORT_HASHES = "manifest.json", "manifest.sha256", "SHA256SUMS"
POLICY_VIEWS = (
    "policies",
    "results",
    "stresses",
    "rejects",
    "policy_changes",
    "anomalies",
    "ifrs17_policies",
    "ifrs17_cells",
)
PRUNED, PACK = "pruned", "pack.zip"
KEYS = ("run_id", "valuation_date")


@dataclass(frozen=True)
class StoredRun:
    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def valuation_date(self) -> date:
        """From the id, so that a run's date is known even if its files are damaged."""
        try:
            return date.fromisoformat(self.id[:8])
        except ValueError:
            return self.manifest().valuation_date

    @property
    def store_root(self) -> Path:
        return self.folder.parents[1]

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    def made(self) -> tuple[datetime, str]:
        return self.manifest().created_at, self.id

    def manifest(self) -> Manifest:
        try:
            return Manifest.model_validate_json((self.folder / MANIFEST).read_bytes())
        except ValidationError:
            raise damaged(self.folder / MANIFEST) from None

    def manifest_hash(self) -> str:
        """The manifest has every other file's hash, so this one stands for the whole run."""
        return sha256(self.folder / MANIFEST)

    def parts(self, view: str) -> list[Path]:
        """The view's files. A run of an earlier release has none for a later view."""
        return sorted(self.folder.glob(f"{view}.*parquet"))

    @property
    def is_pruned(self) -> bool:
        return bool(self.parts(PRUNED))

    def policy_inputs(self) -> list[str]:
        """The names of its copied inputs that have a row for each policy."""
        inputs = enumerate(self.manifest().inputs, start=1)
        return [copy_name(number, file) for number, file in inputs if file.role == "groups"]

    def require_policies(self) -> None:
        if self.is_pruned:
            raise InputError(
                f"The run {self.id} is pruned: it has its totals, but no longer its policies. "
                "Restore it from a backup."
            )

    def scan(self, view: str) -> pl.LazyFrame:
        if view in POLICY_VIEWS:
            self.require_policies()
        return pl.scan_parquet(self.parts(view) or self.folder / f"{view}.parquet", glob=False)

    def read(self, view: str) -> pl.DataFrame:
        """The view without the columns that name the run."""
        return self.scan(view).drop(KEYS).collect()

    def totals(self) -> dict[str, Decimal]:
        return dict(self.read("totals").rows())


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Restore it from a backup.")


def view_of(path: Path) -> str:
    return path.name.split(".")[0]


def copy_name(number: int, file: InputFile) -> str:
    return f"inputs/{number}-{Path(file.path).name}"
