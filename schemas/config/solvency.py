"""The [solvency] table, and the inputs that it leads to."""

from annuitas.schemas.config.bases import BasisConfig, needed
from annuitas.schemas.config.builder import Builder
from annuitas.schemas.config.fields import File
from annuitas.schemas.sources.assets import read_assets
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.solvency.settings import Curves, Settings, SolvencyInputs
from annuitas.valuation.solvency.undertaking import Undertaking


class SolvencyConfig(Settings):
    assets: File | None = None


def solvency_inputs(
    config: SolvencyConfig, undertaking: Undertaking | None, basis: BasisConfig, builder: Builder
) -> SolvencyInputs:
    source = needed(basis.curve, "curve")
    has_va, phased = (getattr(source, key, False) for key in ("volatility_adjustment", "phase_in"))

    def without(*keys: str) -> Curve:
        plain = source.model_copy(update=dict.fromkeys(keys, False))
        return builder.curve(basis.model_copy(update={"curve": plain}))

    def curves(*keys: str) -> Curves:
        applied = without(*keys)
        return Curves(applied, without(*keys, "volatility_adjustment") if has_va else applied)

    own = curves()
    return SolvencyInputs(
        config,
        own if has_va or phased else None,
        curves("phase_in") if phased else None,
        read_assets(config.assets, builder.reader("assets"), own.basic) if config.assets else None,
        undertaking,
        is_stored=builder.lenient,
    )
