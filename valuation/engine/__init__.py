"""The one engine: factor tables by cell, and a few look-ups for each policy."""

ENGINE_VERSION = 2
"""Each run records it. Raise it when the order of the arithmetic changes: that moves half cents."""
