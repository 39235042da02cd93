"""What a run is asked to do."""

from dataclasses import dataclass
from datetime import date

from annuitas.schemas.config.model import Config
from annuitas.schemas.files import InputFile, fingerprint, require_file
from annuitas.schemas.store.folder import StoreFolder
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError


@dataclass(frozen=True)
class Job:
    """A configuration that has all that a run needs."""

    config: Config
    valuation_date: date
    store: StoreFolder

    def fingerprints(self) -> tuple[InputFile, ...]:
        """The input files as they are now."""
        return tuple(fingerprint(role, path) for role, path in self.config.files())

    def require_files(self) -> None:
        for _, path in self.config.files():
            require_file(path)


def plan(config: Config) -> Job:
    day = require_book(config)
    if not config.store:
        raise _needs(config, "store", "store")
    return Job(config, day, StoreFolder(config.store, config.store_access))


def require_book(config: Config) -> date:
    """The valuation date of a configuration that has one, and a portfolio."""
    if not config.valuation_date:
        raise _needs(config, "valuation_date", "date")
    if not config.portfolio:
        raise _needs(config, "portfolio", "portfolio")
    grid.month_zero(config.valuation_date)
    return config.valuation_date


def _needs(config: Config, key: str, flag: str) -> InputError:
    return InputError(f"{config.path}: a run needs {key}. Add it at the top, or pass --{flag}.")
