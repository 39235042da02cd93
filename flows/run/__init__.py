"""The steps of a run, which do not know Prefect."""
