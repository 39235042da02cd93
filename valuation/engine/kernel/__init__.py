"""The engine's loops over policies and months. They are compiled, and imported only when needed."""
