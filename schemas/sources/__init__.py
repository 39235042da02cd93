"""Readers of curves, mortality and the other inputs beside the policy file."""
