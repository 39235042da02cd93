"""The mathematics: no files, no clock, no orchestration."""
