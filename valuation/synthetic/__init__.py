"""Synthetic books of Slovak-style pensions. Nothing in them describes a real person."""
