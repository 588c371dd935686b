"""Standardized abundance indices: their records, models, tables and figures."""
