"""The store: a folder of Parquet files for each run, and DuckDB views over them."""
