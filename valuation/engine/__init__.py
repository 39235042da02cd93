"""The one engine: commutation columns for each cell, and a few look-ups for each policy."""

ENGINE_VERSION = 4
"""Each run records it. Raise it when the order of the arithmetic changes: that moves half cents."""
