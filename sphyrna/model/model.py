"""The model that every estimator fits to a stock: curve, options and priors."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, ModelSettings
from sphyrna.model.curves import CURVES, SCALED, Production
from sphyrna.model.dynamics import MOST_F, ConstantF, Discrete, Dynamics
from sphyrna.model.error_families import LOGNORMAL, Family, Gamma, Mixture, StudentT
from sphyrna.model.penalties import Penalty
from sphyrna.model.priors import Prior, parse_prior


@dataclass(frozen=True)
class EffortOptions:
    """The series of effort that are observations of F, each of its mean over the `lag` years before."""

    names: tuple[str, ...] = ()
    lag: int = 0
    is_robust: bool = False


@dataclass(frozen=True)
class WalkOptions:
    """Of a random walk in F."""

    spin_up: int = 0  # The number of steps before the data.
    # Which errors are mixtures whose share and spread are parameters.
    robust_catch: bool = False
    robust_indices: tuple[str, ...] = ()
    # Where the logs of those two start, and the names of any that stay there.
    mixture: tuple[float, float] = (math.log(19), math.log(14))
    held: tuple[str, ...] = ()
    # A starting point of the user's own: logs of parameters, or of the roots of variances, by name.
    start: tuple[tuple[str, float], ...] = ()


CURVE = ("r", "K", "initial_depletion", "C0", "shape")
"""The parameters that set a stock's path."""
MAX_R = 2.0
"""Above this the unfished stock oscillates about K for ever, on every curve."""
OF_A_YEAR = re.compile(r"(depletion|B_Bmsy|F_Fmsy)\[([0-9]{1,4})\]")
SHAPE = {"dist": "beta", "mean": 0.44, "sd": 0.11}
INITIAL_DEPLETION = {"dist": "uniform", "lower": 0.01, "upper": 1}
_UNKNOWN_START = {"dist": "lognormal", "median": 0.65, "sdlog": 0.6, "upper": 2}
"""The methods page gives the sources of these priors."""


class Further(NamedTuple):
    """A positive parameter that an `option` brings: estimated within its limits, or else `stated` by the option."""

    option: str
    stated: Callable[[float], float]
    limits: tuple[float, float]
    prior: dict[str, Any]


FURTHER = {
    "creep_factor": Further(
        "creep", lambda share: 1 + share, (0.8, 1.25), {"dist": "lognormal", "median": 1, "sdlog": 0.03}
    ),
}


@dataclass(frozen=True)
class Model:
    """A production curve, the options of the study's ``[model]`` table, and a prior for every parameter."""

    production: Production
    settings: ModelSettings
    priors: tuple[tuple[str, Prior], ...]
    # The user's priors that an option makes void, each with the reason, for the report to name.
    displaced: tuple[str, ...] = ()
    unstated: tuple[str, ...] = ()  # Which of ``initial_depletion`` and ``shape`` the study says nothing about.
    # Whether initial depletion is estimated because the data speak against an unfished start.
    fished_start: bool = False
    penalties: tuple[Penalty, ...] = ()  # For a fit that maximises, priors on quantities that are not parameters.
    effort: EffortOptions = field(default_factory=EffortOptions)
    walk: WalkOptions = field(default_factory=WalkOptions)
    most_F: float = MOST_F  # In continuous time, a catch counts as possible if this F would take it.
    # By estimator, the models of the other tools that the study runs.
    tools: Mapping[str, Model] = field(default_factory=dict, hash=False)

    def sees(self, stock: Stock) -> Stock:
        """The data as this model takes them."""
        return stock

    def dynamics(self, shape: Any = None, xp: Arrays = NUMPY) -> Dynamics:
        """How a year passes, with any open shape settled."""
        kind = ConstantF if self.settings.time == "continuous" else Discrete
        return kind(self.production.shaped(shape, xp), xp, self.most_F)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Those that a fit without process error needs besides q and the variances, whether fixed or not."""
        return (*CURVE, *(name for name, own in FURTHER.items() if getattr(self.settings, own.option)))

    @property
    def errors(self) -> Family:
        """The distribution of the indices' errors."""
        families: dict[str, Family] = {"gamma": Gamma(), "student-t": StudentT(self.settings.degrees_of_freedom)}
        return (families | {"robust": self.robust_errors}).get(self.settings.errors, LOGNORMAL)

    @property
    def robust_errors(self) -> Mixture:
        return Mixture(LOGNORMAL, 1 - self.settings.outlier_share, self.settings.outlier_spread)

    @property
    def process_errors(self) -> Family:
        return Gamma() if self.settings.errors == "gamma" else LOGNORMAL

    @property
    def is_random_walk(self) -> bool:
        return self.settings.fishing == "random_walk"

    def with_options(self, **options: Any) -> Model:
        """With other values for options that change neither the curve nor the priors."""
        changed = {name: value for name, value in options.items() if getattr(self.settings, name) != value}
        return replace(self, settings=self.settings.model_copy(update=changed))

    def likelihood_penalties(self, names: Iterable[str]) -> list[Penalty]:
        """The priors on these parameters that a likelihood fit uses."""
        which = self.settings.likelihood_priors
        priors = {name: self.prior(name) for name in names if which != "none"}
        return [
            Penalty(name, prior)
            for name, prior in priors.items()
            if prior.is_proper and not prior.is_fixed and (which == "all" or prior.source != "default")
        ]

    @property
    def likelihood_sees_status_priors(self) -> bool:
        return self.settings.likelihood_priors != "none" and bool(self.status_priors)

    def prior(self, parameter: str) -> Prior:
        """The prior on a parameter. ``q[name]`` falls back on that of an index that shares it, and then on ``q``.

        So does an index's variance.
        """
        if parameter in self._priors:
            return self._priors[parameter]
        family, _, index = parameter.removesuffix("]").partition("[")
        groups = self.settings.same_q if family == "q" else self.settings.same_variance
        shared = (f"{family}[{name}]" for group in groups if index in group for name in group)
        return self._priors[next((name for name in shared if name in self._priors), family)]

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        return dict(self.priors)

    def fixed(self, parameter: str) -> float | None:
        """The value at which a parameter is fixed, for every estimator, or None if it is estimated."""
        prior = self.prior(parameter)
        return prior.parameters[0] if prior.is_fixed else None

    @property
    def status_priors(self) -> list[tuple[str, Prior]]:
        """The priors on one year's status, with names such as ``B_Bmsy[1995]``."""
        return [(name, prior) for name, prior in self.priors if OF_A_YEAR.fullmatch(name)]

    def with_priors(self, **priors: Prior) -> Model:
        return replace(self, priors=tuple((dict(self.priors) | priors).items()))

    def with_fished_start(self) -> Model:
        """With an unstated initial depletion estimated, just as if the study had asked for that."""
        if "initial_depletion" not in self.unstated:
            return self
        prior = parse_prior(INITIAL_DEPLETION, "initial_depletion", "default")
        return replace(self.with_priors(initial_depletion=prior), fished_start=True)

    def opened(self, but: str = "") -> Model:
        """The assessment's model, in which each unstated assumption, `but` for any one named, is estimated.

        With so much open, the far tail of the default prior on K would make any catch look small, so that gives way to
        JABBA's: a median of 8 times the largest catch for 10, and a CV of 1.
        """
        model, names = self, set(self.unstated) - {but}
        if names and (K := self.prior("K")).source == "default":
            narrower = {"dist": "lognormal", "median": 0.8 * float(K.quantile(0.5)), "cv": 1}
            model = model.with_priors(K=parse_prior(narrower, "K", "default"))
        if "initial_depletion" in names:
            model = model.with_priors(initial_depletion=parse_prior(_UNKNOWN_START, "initial_depletion", "default"))
        if "shape" in names:
            shape = shape_within_limits(parse_prior(SHAPE, "shape", "default"))
            production = open_curve(self.settings).depensated(self.settings.depensation)
            model = replace(model.with_priors(shape=shape), production=production)
        return model


def pooled_surveys(stock: Stock, model: Model) -> list[str]:
    """The indices whose catchability this stock would share with others."""
    priors = {index.name: model.prior(f"q[{index.name}]") for index in stock.indices}
    return [name for name, prior in priors.items() if prior.source != "stock" and not prior.is_fixed]


def open_curve(options: ModelSettings) -> Production:
    """A curve whose shape is estimated is scaled, so that a prior on r means the same at every shape."""
    return SCALED if options.scale_r else CURVES["pella-tomlinson"]


def within_limits(prior: Prior, name: str, limits: tuple[float, float], hint: str = "") -> Prior:
    lower, upper = limits
    if not (lower <= prior.parameters[0] <= upper if prior.is_fixed else np.diff(prior.cdf(limits)) > 0.5):
        raise InputError(f"priors.{name} is {prior}. {hint or 'Most of it must lie'} from {lower} to {upper}.")
    return prior if prior.is_fixed else replace(prior, lower=max(prior.lower, lower), upper=min(prior.upper, upper))


def shape_within_limits(prior: Prior) -> Prior:
    return within_limits(prior, "shape", SHAPE_LIMITS, "The shape is Bmsy/K, not n: keep it")
