"""IFRS 17's general model for single-premium annuities. Numbers in brackets are its paragraphs."""
