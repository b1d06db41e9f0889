"""The report and the workbook."""
