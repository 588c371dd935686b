"""The model in continuous time, laid out for the engines."""
