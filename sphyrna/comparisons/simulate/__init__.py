"""The command simulate: each estimator's performance on data from a known truth."""
