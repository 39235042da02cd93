"""A configuration's tariff, as the commands use it."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import cast

import polars as pl

from annuitas.flows.progress import notice
from annuitas.schemas.config.load import Config
from annuitas.schemas.config.tariff import build_steps
from annuitas.valuation import basis, grid
from annuitas.valuation.pricing.classical import Method
from annuitas.valuation.pricing.tariff import Chain, pricing_date


@dataclass(frozen=True)
class OpenTariff:
    config: Config
    chain: Chain
    dated: bool

    def notices(self, requests: pl.DataFrame) -> list[str]:
        terms = [self.chain.products[code].term_years for code in requests["product"].unique()]
        life = (
            self.chain.final.basis.mortality.last_age + 1 - requests["months"].to_numpy().min() / 12
        )
        years = max(min(term or life, life) for term in terms)
        found = list(basis.notices(self.chain.bases, years))
        found += [
            f"The loading '{after.name}' changes expenses, which a price leaves out. "
            "Give it pricing keys to charge for them."
            for before, after in pairwise(self.chain.steps)
            if before.basis.expenses != after.basis.expenses and before.pricing == after.pricing
        ]
        return found


def open_tariff(config: Config, method: str = "exact") -> OpenTariff:
    """Death rates with a trend need a date; with none given, the last month-end serves."""
    steps = build_steps(config)
    bases, day = [step.basis for step in steps], config.valuation_date
    if day is None and any(each.mortality.has_trend for each in bases):
        day = grid.last_month_end(date.today())
        notice(f"No valuation date is given, so this is priced as at {day}. Set one with --date.")
    chain = Chain(steps, config.products, pricing_date(day, bases), cast(Method, method))
    return OpenTariff(config, chain, day is not None)
