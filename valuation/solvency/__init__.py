"""Solvency II under the standard formula."""
