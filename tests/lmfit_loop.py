"""Least squares by lmfit, one data set at a time, as an independent method."""

import lmfit
import numpy as np


def _point(parameters):
    return np.array(list(parameters.valuesdict().values()))


def lmfit_optimum(problem, start, change):
    """The optimum from one start, with `change` added to the residuals."""
    parameters = lmfit.Parameters()
    for coordinate, value in zip(problem.coordinates, start, strict=True):
        lower, upper = coordinate.lower.value, coordinate.upper.value
        parameters.add(coordinate.name, float(np.clip(value, lower + 1e-3, upper - 1e-3)), min=lower, max=upper)

    def residuals(values):
        return np.nan_to_num(problem.residuals(_point(values)[None])[0] + change, nan=1e3)

    return _point(lmfit.minimize(residuals, parameters, calc_covar=False, max_nfev=500).params)
