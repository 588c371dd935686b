"""The run folder, saving and loading, and workers."""
