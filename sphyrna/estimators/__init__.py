"""One module per estimator, each a function from stock and model to a fit."""
