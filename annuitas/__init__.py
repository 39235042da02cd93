"""Annuitas values portfolios of pension annuities. `api.py` lists its public names."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from annuitas.api import *  # noqa: F403
else:
    # Loaded at first use, so that `annuitas --help` need not wait for polars and pandera.
    def __getattr__(name: str) -> object:
        return getattr(import_module("annuitas.api"), name)

    def __dir__() -> list[str]:
        return import_module("annuitas.api").__all__
