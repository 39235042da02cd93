"""The quantitative reporting templates: their cells and their checks."""
