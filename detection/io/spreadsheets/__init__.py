"""Delimited text, as spreadsheets and loggers write it and as they should be given it."""
