"""The saving phase, for one saver and for a funded scheme."""
