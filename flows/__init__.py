"""The command line and the Prefect flow."""
