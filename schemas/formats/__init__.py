"""How a column's cells become values. A format is decided for a whole column, from all of them."""
