"""Sphyrna's implementation of the model of ASPIC 5."""
