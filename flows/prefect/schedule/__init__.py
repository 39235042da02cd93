"""Valuing each month-end on a schedule."""
