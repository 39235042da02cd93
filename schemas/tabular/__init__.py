"""Any table, from a file's bytes to typed columns that have passed their model."""
