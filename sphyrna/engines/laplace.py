"""Laplace's method for integrating out latent values whose Hessian is sparse."""

import math
from collections.abc import Callable
from typing import Any

import casadi

from sphyrna.engines.compiler.tracing import Tracer


def laplace(cost: Callable[[Any], Any], guess: Any, xp: Tracer) -> tuple[Any, ...]:
    """−log ∫ exp(−cost); the mode; and each value's standard deviation, and covariance with the first.

    The mode is found by damped Newton steps from `guess`, at which the cost must be finite. Without one it is NaN.
    """
    latent = casadi.SX.sym("latent", guess.numel())
    value, hessian, gradient = xp.hessian(cost(latent), latent)
    pivots, factor, order = casadi.ldl(hessian)
    # Where the Hessian is not positive definite, this still leads downhill.
    step = -casadi.ldl_solve(gradient, xp.abs(pivots), factor, order)
    at_latent = [value, step, -casadi.dot(step, gradient), hessian.nz[:]]

    def turn(trial: Any, best: Any, least: Any, finishing: Any, _: Any) -> tuple[Any, ...]:
        value, step, promised, curvatures = casadi.substitute(at_latent, [latent], [trial])
        converged = (value < least + 1e-9) * (promised < 1e-9)
        accepted = (value < least) + converged + finishing
        stalled = (accepted == 0) * (casadi.norm_1(trial - best) < 1e-10)
        following = xp.where(accepted, trial + step / xp.maximum(casadi.mmax(xp.abs(step)), 1), (trial + best) / 2)
        kept = xp.where(accepted, trial, best), xp.where(accepted, value, least)
        # The log determinant is not stationary at the mode, so one more full step follows convergence.
        return finishing + stalled, following, *kept, converged + finishing, curvatures

    start = guess, guess, math.inf, 0.0, casadi.DM.zeros(hessian.nnz())
    _, mode, least, found, curvatures = xp.iterated(turn, *start, most=600)
    matrix = casadi.SX(hessian.sparsity(), curvatures)
    factors = casadi.ldl(matrix)
    log_determinant = xp.sum(xp.log(factors[0]))
    # The diagonal of the inverse is the derivative of the log determinant by the diagonal.
    variances = xp.gradient(log_determinant, casadi.diag(matrix))
    total = least + (log_determinant - guess.numel() * math.log(2 * math.pi)) / 2
    with_first = casadi.ldl_solve(casadi.densify(casadi.SX.eye(guess.numel())[:, 0]), *factors)
    return xp.where(found, total, math.nan), mode, xp.sqrt(variances), with_first
