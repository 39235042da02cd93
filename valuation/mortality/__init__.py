"""Mortality bases."""
