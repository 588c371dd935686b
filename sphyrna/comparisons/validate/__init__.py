"""Published values beside a run's own."""
