"""Sphyrna's implementation of the model of SPiCT 1.3.9."""
