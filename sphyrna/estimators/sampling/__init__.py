"""The Bayesian models as MCMC takes them: in a sampler's coordinates, or as PyMC models."""
