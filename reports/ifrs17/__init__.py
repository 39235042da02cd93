"""The IFRS 17 section of the report, its workbook and the journal."""
