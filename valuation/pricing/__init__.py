"""Prices, on the engine and the bases of a valuation."""
