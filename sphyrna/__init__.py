"""Sphyrna: one surplus-production model, fitted under several statistical paradigms."""
