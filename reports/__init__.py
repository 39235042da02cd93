"""Lays out stored results; values nothing."""
