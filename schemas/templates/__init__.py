"""The supervisor's reporting templates: their cells and their checks."""
