"""JABBA's model: the Bayesian state-space model with these options and priors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, FitSettings
from sphyrna.model.curves import shape_of
from sphyrna.model.effort import Efforts
from sphyrna.model.penalties import ExponentPrior, fixed, lognormal
from sphyrna.model.priors import Prior, parse_prior
from sphyrna.model.tool_options import EffortOptions
from sphyrna.tools.jabba.settings import JabbaSettings
from sphyrna.tools.tool import CURVE, EFFORT, R_AND_K, START, Assumption, StudyModel, ToolModel, groups

MISSING_SE = 0.09
_STATUS = {"bk": "depletion", "bbmsy": "B_Bmsy", "ffmsy": "F_Fmsy"}


def _exponent(jabba: JabbaSettings) -> float:
    """JABBA takes the n on this grid whose Bmsy/K is nearest."""
    grid = np.delete(np.arange(100, 10_001), 900) / 1000
    return float(grid[np.argmin(np.abs(shape_of(grid) - jabba.BmsyK))])


def _curve(jabba: JabbaSettings) -> dict[str, Any]:
    if jabba.curve == "Schaefer":
        return {"production": "schaefer"}
    shapes = {"Fox": float(shape_of(1.001)), "Pella": float(shape_of(_exponent(jabba))), "Pella_m": "estimate"}
    return {"production": "pella-tomlinson", "shape": shapes[jabba.curve]}


def _prior(name: str, dist: str, **arguments: float) -> Prior:
    return parse_prior({"dist": dist, **arguments}, f"[jabba]: {name}", "jabba")


def _from_range(name: str, ends: tuple[float, float] | None, given: bool) -> tuple[float, float]:
    """The middle of a range and a quarter of its width, in logs."""
    if not ends or not given or ends[0] >= ends[1]:
        raise InputError(f'[jabba]: {name}.dist = "range" needs {name}.prior = [lower, upper], the lower first.')
    return math.sqrt(ends[0] * ends[1]), math.log(ends[1] / ends[0]) / 4


def _priors(stock: Stock, jabba: JabbaSettings) -> dict[str, Prior]:
    r = jabba.r_prior
    if jabba.r_dist == "range":
        r = _from_range("r", r, "r_prior" in jabba.model_fields_set)
    median, cv = jabba.K_prior or (8 * max(stock.catch), 1.0)
    K = _prior("K.prior", "lognormal", median=median, cv=cv)
    if jabba.K_dist == "range":
        middle, sdlog = _from_range("K", jabba.K_prior, True)
        K = lognormal(middle * math.exp(sdlog**2 / 2), sdlog, "jabba")
    centre, cv = jabba.psi_prior
    psi = {"median": centre, "cv": cv} if jabba.psi_dist == "lnorm" else {"mean": centre, "sd": cv * centre}
    exponent = ("median", _exponent(jabba)), ("sdlog", jabba.shape_cv)
    return {
        "r": lognormal(*r, "jabba"),
        "K": K,
        "initial_depletion": _prior("psi.prior", "beta" if jabba.psi_dist == "beta" else "lognormal", **psi),
        "shape": ExponentPrior("lognormal", exponent, *SHAPE_LIMITS, "jabba"),
        "q": _prior("q_bounds", "uniform", lower=jabba.q_bounds[0], upper=jabba.q_bounds[1]),
        "process_variance": _prior("igamma", "inverse_gamma", shape=jabba.igamma[0], scale=jabba.igamma[1])
        if jabba.sigma_proc is True
        else fixed(jabba.sigma_proc**2, "jabba"),
        "observation_variance": _prior("sigma.est", "inverse_gamma", shape=0.001, scale=0.001)
        if jabba.sigma_est
        else fixed(0.0, "jabba"),
    }


def _first_q(jabba: JabbaSettings) -> Prior | None:
    if (jabba.q1_prior is None) != (jabba.q1_dist is None):
        raise InputError('[jabba]: give q1.prior together with q1.dist: "lnorm" for [mean, CV], or "range" for limits.')
    if jabba.q1_prior is None:
        return None
    first, second = jabba.q1_prior
    if jabba.q1_dist == "range":
        return _prior("q1.prior", "uniform", lower=first, upper=second)
    return _prior("q1.prior", "lognormal", mean=first, cv=second)


def _status_prior(stock: Stock, jabba: JabbaSettings) -> dict[str, Prior]:
    if jabba.b_prior is None:
        return {}
    median, sdlog, year, kind = jabba.b_prior
    if year == stock.first_year:
        raise InputError(f"[jabba]: b.prior has no effect in the first year, {year}. Use psi.prior for that year.")
    year = year if year is not None and year in stock.years else stock.last_year
    if kind == "ffmsy" and not stock.catch[year - stock.first_year]:
        raise InputError(f"[jabba]: the catch of {year} is zero, so F is too. Remove b.prior, or change its year.")
    return {f"{_STATUS[kind]}[{year}]": lognormal(median, sdlog, "jabba")}


@dataclass(frozen=True)
class JabbaModel(ToolModel):
    kind = "a state-space fit to start-of-year indices"
    assumptions = (
        EFFORT,
        CURVE,
        START,
        R_AND_K,
        Assumption("its prior on q", ("q",), ("same_q",)),
        Assumption("its index errors", ("observation_variance",), ("added_sd", "same_variance")),
        Assumption("its process error", ("process_variance",), ("process_from", "process_scaling")),
        Assumption("its catch error", (), ("catch_sd", "catch_errors")),
        Assumption("its prior on status", ("depletion", "B_Bmsy", "F_Fmsy")),
        Assumption("its soft bounds", (), ("soft_bounds", "depletion_floor")),
    )

    @classmethod
    def of(cls, stock: Stock, jabba: JabbaSettings, study: StudyModel) -> Self:
        usual_error = 0.001 if any(index.se for index in stock.indices) else 0.1
        options = {
            **_curve(jabba),
            "initial_depletion": "estimate",
            "depensation": jabba.Plim,
            "depletion_floor": 0.001,
            "added_sd": usual_error if jabba.fixed_obsE is None else jabba.fixed_obsE,
            "same_q": groups(jabba.sets_q),
            "same_variance": groups(jabba.sets_var),
            **({"catch_sd": jabba.catch_cv, "catch_errors": jabba.catch_error} if jabba.add_catch_cv else {}),
            "process_from": None if jabba.proc_dev_all else "first_index",
            "process_scaling": jabba.proc_dyn,
            "soft_bounds": {
                "depletion": jabba.P_bound,
                "K": jabba.K_bounds,
                "process_sd": (0, jabba.sigmaproc_bound),
                "observation_sd": (0, jabba.sigmaobs_bound),
            },
        }
        priors = _priors(stock, jabba)
        if jabba.auxiliary:
            priors["qA"] = _prior("auxiliary", "uniform", lower=1e-30, upper=1e30)
            priors["effort_variance"] = _prior("auxiliary", "inverse_gamma", shape=0.001, scale=0.001)
        if prior := _first_q(jabba):
            priors |= {f"q[{name}]": prior for name, number in jabba.sets_q.items() if number == 1}
        effort = EffortOptions(jabba.auxiliary, jabba.auxiliary_lag) if jabba.auxiliary else EffortOptions()
        return replace(cls(**study.over(stock, options, priors | _status_prior(stock, jabba))), effort=effort)

    def sees(self, stock: Stock) -> Stock:
        """Every index sees the start of its year, and where some have standard errors, all do."""
        missing = (MISSING_SE,) if any(index.se for index in stock.indices) else ()
        indices = [
            replace(index, timing=0.0, timings=(), se=index.se or missing * len(index.years)) for index in stock.indices
        ]
        return replace(stock, indices=tuple(indices))

    def check(self, stock: Stock, fit: FitSettings) -> None:
        efforts = Efforts.of(stock, self)
        if fit.sampler == "pymc" and (efforts.names or not stock.indices):
            raise InputError(
                '[fit]: sampler = "pymc" does not combine with auxiliary, or the catch-only mode. Remove it.'
            )
        caught = efforts.mean_before(np.array(stock.catch), stock.first_year, self.effort.lag)
        if not caught.all():
            raise InputError(
                f"[jabba]: the effort of '{stock.name}' in {year_spans(efforts.year[caught == 0].tolist())} follows "
                "the harvest rate of years without any catch. Leave those values blank, or change auxiliary.lag."
            )
