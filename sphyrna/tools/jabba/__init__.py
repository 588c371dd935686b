"""Sphyrna's implementation of the model of JABBA 2.3.5."""
