"""The one engine: factor tables by cell, and a few look-ups for each policy."""
