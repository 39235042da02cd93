"""What a run is asked to do."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from schemas.config.load import Config
from schemas.files import InputFile, fingerprint, require_file
from schemas.store.folder import Store
from valuation import grid
from valuation.errors import InputError


@dataclass(frozen=True)
class Job:
    """A configuration that has all that a run needs."""

    config: Config
    valuation_date: date
    portfolio: Path
    store: Store

    def fingerprints(self) -> tuple[InputFile, ...]:
        """The input files as they are now."""
        return tuple(fingerprint(role, path) for role, path in self.config.files())

    def require_files(self) -> None:
        for _, path in self.config.files():
            require_file(path)


def plan(config: Config) -> Job:
    def needs(key: str, flag: str) -> InputError:
        return InputError(f"{config.path}: a run needs {key}. Add it at the top, or pass --{flag}.")

    valuation_date, portfolio, store = config.valuation_date, config.portfolio, config.store
    if not valuation_date:
        raise needs("valuation_date", "date")
    if not portfolio:
        raise needs("portfolio", "portfolio")
    if not store:
        raise needs("store", "store")
    grid.month_zero(valuation_date)
    return Job(config, valuation_date, portfolio, Store(store))
