"""The tariff that a configuration describes."""

from annuitas.schemas.config.load import Config
from annuitas.valuation.pricing.tariff import Step, steps_of


def build_steps(config: Config) -> tuple[Step, ...]:
    """Only the loadings that the configuration lists: a run's default chain is not a price."""
    listed = config.bases if config.lists_loadings else config.bases[:1]
    bases = config.builder().bases(listed)
    first, *loadings = (Step(each.name, bases[each.name], each.pricing) for each in listed)
    return steps_of(first.basis, first.pricing, loadings)
