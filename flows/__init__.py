"""What a user starts: the command line, the Python functions, a run and the schedule."""
