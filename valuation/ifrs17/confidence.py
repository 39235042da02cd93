"""Confidence levels (119). The loss is normal, and a year's charge S stands for a lifetime's."""

from statistics import NormalDist

NORMAL = NormalDist()
Z_OF_CAPITAL = NORMAL.inv_cdf(0.995)


def share_of_charge(level: float) -> float:
    """z(level) / z(0.995)."""
    return NORMAL.inv_cdf(level) / Z_OF_CAPITAL


def confidence_level(adjustment: float, charge: float) -> float | None:
    """Φ(z(0.995) · RA / S)."""
    return NORMAL.cdf(Z_OF_CAPITAL * adjustment / charge) if charge >= 0.005 else None
