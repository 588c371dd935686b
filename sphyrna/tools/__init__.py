"""JABBA, SPiCT and ASPIC: each one's settings, files and fit, on the one model."""
