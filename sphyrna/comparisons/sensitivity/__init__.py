"""The command sensitivity: refits under other priors, options, indices and catches."""
