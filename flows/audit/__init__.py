"""Checking stored runs: their hashes, their recomputation, and one policy's working."""
