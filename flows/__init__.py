"""What a user starts: the command line, the Python functions, a run and the schedule."""

from pathlib import Path

SAMPLE = Path(__file__).resolve().parents[1] / "sample_portfolio"
