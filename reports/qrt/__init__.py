"""The quantitative reporting templates as a workbook and as CSV."""
