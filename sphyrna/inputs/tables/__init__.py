"""Cells of text files, workbooks and DataFrames. Nothing here knows of fish."""
