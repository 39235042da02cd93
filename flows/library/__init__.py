"""The functions that a notebook calls. The command line calls the same ones."""
