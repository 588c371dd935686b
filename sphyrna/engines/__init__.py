"""Numerical methods that know nothing of fish."""
