"""The command project: decision tables and catch advice."""
