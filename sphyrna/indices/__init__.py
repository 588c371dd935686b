"""Standardized abundance indices: their records, models and tables."""
