"""The policy extract: its batches, rejected rows and warnings."""
