"""A run as a Prefect flow, with its server and any Dask cluster."""
