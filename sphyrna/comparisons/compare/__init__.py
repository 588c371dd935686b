"""The command compare: every estimator on the same data and model, and why they differ."""
