"""Production curves, the observation model, priors and reference points."""
