"""One policy's working, for a terminal or as a workbook."""
