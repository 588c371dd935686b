"""Catches and abundance indices, from tables."""
