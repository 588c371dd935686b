"""The two ways an analysis stops."""


class InputError(ValueError):
    """Input was refused. The message names the place and the fix; commands exit with status 2."""


class FitError(RuntimeError):
    """An estimator could not produce a fit. Other estimators carry on; commands exit with status 1."""


class UnusableStockError(InputError):
    """A stock's data leave nothing to fit. In a scenario or a retrospective peel this is a failed row."""
