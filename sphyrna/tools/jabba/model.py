"""JABBA's model: the ``[jabba]`` table, which is the arguments of ``build_jabba``, as options and priors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.model_options import NotNegative, Positive, Range
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, FitSettings
from sphyrna.model.curves import shape_of
from sphyrna.model.effort import Efforts
from sphyrna.model.model import EffortOptions
from sphyrna.model.penalties import ExponentPrior, fixed, lognormal
from sphyrna.model.priors import Prior, parse_prior
from sphyrna.tools.tool import CURVE, EFFORT, R_AND_K, START, Assumption, RSettings, StudyModel, ToolModel, groups

_UNSUPPORTED = {
    ("auxiliary.se", "auxiliary.obsE", "auxiliary.sigma", "qA.cv", "qA_bounds", "sets.varA"): (
        "The error of an auxiliary series, and the prior on its qA, cannot be set. Remove it."
    ),
    ("catch", "cpue", "se"): "Name those files with data, and with index_file and se_file under [read].",
    ("projection", "TACs", "TACint", "imp.yr", "pyrs"): "Use sphyrna project, and [advice] for an interim catch.",
    ("ni", "nt", "nb", "nc", "quickmcmc", "init.values", "init.K", "init.r", "init.q", "seed"): (
        "Sphyrna finds its own starts, and samples until it has converged. See target_ess and chains under [fit]."
    ),
    ("assessment", "scenario", "harvest.label", "catch.metric", "verbose"): "It is only a label in JABBA. Remove it.",
}
Pair = tuple[Positive, Positive]
StatusPrior = tuple[Positive, Positive, int | None, Literal["bk", "bbmsy", "ffmsy"]]


class JabbaSettings(RSettings):
    """A field's alias is its name in JABBA and in the study."""

    place, unsupported, for_reading = "[jabba]", _UNSUPPORTED, ("auxiliary", "b.prior")
    by_index = dict.fromkeys(("sets.q", "sets.var"), "")
    of_effort = ("auxiliary", "auxiliary.type", "auxiliary.lag")

    curve: Literal["Schaefer", "Fox", "Pella", "Pella_m"] = Field(default="Schaefer", alias="model.type")
    BmsyK: float = Field(default=0.4, ge=0.078, le=0.774)
    shape_cv: Positive = Field(default=0.3, alias="shape.CV")
    Plim: float = Field(default=0.0, ge=0, lt=1)
    r_dist: Literal["lnorm", "range"] = Field(default="lnorm", alias="r.dist")
    r_prior: Pair = Field(default=(0.2, 0.5), alias="r.prior")
    K_dist: Literal["lnorm", "range"] = Field(default="lnorm", alias="K.dist")
    K_prior: Pair | None = Field(default=None, alias="K.prior")
    psi_dist: Literal["lnorm", "beta"] = Field(default="lnorm", alias="psi.dist")
    psi_prior: Pair = Field(default=(0.9, 0.25), alias="psi.prior")
    b_prior: StatusPrior | None = Field(default=None, alias="b.prior")
    q1_dist: Literal["lnorm", "range"] | None = Field(default=None, alias="q1.dist")
    q1_prior: Pair | None = Field(default=None, alias="q1.prior")
    add_catch_cv: bool = Field(default=True, alias="add.catch.CV")
    catch_cv: NotNegative | tuple[NotNegative, ...] = Field(default=0.1, alias="catch.cv")
    catch_error: Literal["random", "under"] = Field(default="random", alias="catch.error")
    sets_q: dict[str, int] = Field(default={}, alias="sets.q")
    sets_var: dict[str, int] = Field(default={}, alias="sets.var")
    sigma_est: bool = Field(default=True, alias="sigma.est")
    fixed_obsE: NotNegative | None = Field(default=None, alias="fixed.obsE")
    sigma_proc: StrictBool | Positive = Field(default=True, alias="sigma.proc")
    proc_dev_all: bool = Field(default=True, alias="proc.dev.all")
    proc_dyn: bool = Field(default=False, alias="proc.dyn")
    igamma: Pair = (4, 0.01)
    P_bound: Range = (0.02, 1.3)
    sigmaobs_bound: Positive = 1.0
    sigmaproc_bound: Positive = 0.2
    q_bounds: Range = (1e-30, 1000)
    K_bounds: Range = (0.01, 1e10)
    auxiliary: tuple[str, ...] = ()
    auxiliary_type: str = Field(default="", alias="auxiliary.type")
    auxiliary_lag: int = Field(default=1, ge=0, le=50, alias="auxiliary.lag")

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        settings = super().of(table)
        if settings.auxiliary and settings.auxiliary_type != "effort":
            raise InputError('[jabba]: auxiliary needs auxiliary.type = "effort". No other type is supported.')
        return settings

    @classmethod
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        named = super().with_index_names(table, read, kept)
        if "q1.prior" in named:
            # It belongs to the first index of the file, whichever a scenario leaves out.
            named.setdefault("sets.q", {name: number for number, name in enumerate(read, 1)})
        return named

    @property
    def fits_catches_alone(self) -> bool:
        return self.b_prior is not None

    @property
    def effort_names(self) -> tuple[str, ...]:
        return self.auxiliary

    @field_validator("auxiliary", mode="before")
    @classmethod
    def _columns(cls, value: Any) -> Any:
        names = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(name, str) for name in names):
            raise ValueError("put the series in the data file, and give the name of its column, or a list of names")
        return tuple(filter(None, names))

    @field_validator("b_prior", mode="before")
    @classmethod
    def _as_R_writes_it(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple) or not value:
            return None if value is False else value
        return None if value[0] is False else [None if part == "NA" else part for part in value]

    @field_validator("sigma_proc", mode="before")
    @classmethod
    def _some_process_error(cls, value: Any) -> Any:
        if value is not True and not (isinstance(value, int | float) and value > 0):
            raise ValueError("give true to estimate the process error, or a standard deviation above 0 to fix it")
        return value


_MISSING_SE = 0.09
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
    name, table = "jabba", JabbaSettings
    assumptions = (
        EFFORT,
        CURVE,
        START,
        R_AND_K,
        Assumption("q", ("q",), ("same_q",)),
        Assumption("index_errors", ("observation_variance",), ("added_sd", "same_variance")),
        Assumption("process_error", ("process_variance",), ("process_from", "process_scaling")),
        Assumption("catch_error", (), ("catch_sd", "catch_errors")),
        Assumption("status_prior", ("depletion", "B_Bmsy", "F_Fmsy")),
        Assumption("soft_bounds", (), ("soft_bounds", "depletion_floor")),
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
        model = cls(**study.over(stock, options, priors | _status_prior(stock, jabba)))
        # JABBA's reference points ignore depensation.
        production = model.production.depensated(model.settings.depensation, is_nominal=True)
        effort = EffortOptions(jabba.auxiliary, jabba.auxiliary_lag) if jabba.auxiliary else EffortOptions()
        return replace(model, effort=effort, production=production)

    def sees(self, stock: Stock) -> Stock:
        """Every index sees the start of its year, and where some have standard errors, all do."""
        missing = (_MISSING_SE,) if any(index.se for index in stock.indices) else ()
        indices = [
            replace(index, timing=0.0, timings=(), se=index.se or missing * len(index.years)) for index in stock.indices
        ]
        return replace(stock, indices=tuple(indices))

    def check(self, stock: Stock, fit: FitSettings) -> None:
        efforts = Efforts.of(stock, self)
        if fit.sampler == "pymc" and (efforts.names or not stock.indices):
            raise InputError('[fit]: sampler = "pymc" does not combine with auxiliary or catch-only mode. Remove it.')
        caught = efforts.mean_before(np.array(stock.catch), stock.first_year, self.effort.lag)
        if not caught.all():
            raise InputError(
                f"[jabba]: the effort of '{stock.name}' in {year_spans(efforts.year[caught == 0].tolist())} follows "
                "the harvest rate of years without any catch. Leave those values blank, or change auxiliary.lag."
            )
