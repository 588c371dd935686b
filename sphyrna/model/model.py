"""The model that every estimator fits to a stock: curve, options and priors."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, CurveSettings, ModelSettings, unknown, validated
from sphyrna.model.conflicts import check_options, check_priors
from sphyrna.model.curves import CURVES, SCALED, Production
from sphyrna.model.dynamics import MOST_F, ConstantF, Discrete, Dynamics
from sphyrna.model.error_families import LOGNORMAL, Family, Gamma, Mixture, StudentT
from sphyrna.model.life_history import DERIVED, derived_r_prior
from sphyrna.model.own_curve import own_production
from sphyrna.model.penalties import Penalty, fixed, flat
from sphyrna.model.priors import Prior, parse_prior
from sphyrna.model.tool_options import EffortOptions, WalkOptions

CURVE = ("r", "K", "initial_depletion", "C0", "shape")
"""The parameters that set a stock's path."""
MAX_R = 2.0
"""Above this the unfished stock oscillates about K for ever, on every curve."""
_PER_INDEX = ("q", "observation_variance")
_OF_A_YEAR = re.compile(r"(depletion|B_Bmsy|F_Fmsy)\[([0-9]{1,4})\]")
_SHAPE = {"dist": "beta", "mean": 0.44, "sd": 0.11}
_INITIAL_DEPLETION = {"dist": "uniform", "lower": 0.01, "upper": 1}
_UNKNOWN_START = {"dist": "lognormal", "median": 0.65, "sdlog": 0.6, "upper": 2}
"""The methods page gives the sources of these priors."""
_SPREAD = {"dist": "uniform", "lower": 0.2, "upper": 0.4}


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
    """A production curve, the options of the study's ``[model]`` table, and a prior for every parameter.

    Attributes
    ----------
    displaced
        The user's priors that an option makes void, each with the reason, for the report to name.
    unstated
        Which of ``initial_depletion`` and ``shape`` the study says nothing about.
    fished_start
        Whether initial depletion is estimated because the data speak against an unfished start.
    penalties
        For a fit that maximises, priors on quantities that are not parameters.
    most_F
        In continuous time, a catch counts as possible if this F would take it.
    tools
        By estimator, the models of the other tools that the study runs.
    """

    production: Production
    settings: ModelSettings
    priors: tuple[tuple[str, Prior], ...]
    displaced: tuple[str, ...] = ()
    unstated: tuple[str, ...] = ()
    fished_start: bool = False
    penalties: tuple[Penalty, ...] = ()
    effort: EffortOptions = field(default_factory=EffortOptions)
    walk: WalkOptions = field(default_factory=WalkOptions)
    most_F: float = MOST_F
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
    def is_continuous(self) -> bool:
        return self.settings.time == "continuous"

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
        return [(name, prior) for name, prior in self.priors if _OF_A_YEAR.fullmatch(name)]

    def with_priors(self, **priors: Prior) -> Model:
        return replace(self, priors=tuple((dict(self.priors) | priors).items()))

    def with_fished_start(self) -> Model:
        """With an unstated initial depletion estimated, just as if the study had asked for that."""
        if "initial_depletion" not in self.unstated:
            return self
        prior = parse_prior(_INITIAL_DEPLETION, "initial_depletion", "default")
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
            shape = _shape_within_limits(parse_prior(_SHAPE, "shape", "default"))
            production = _open_curve(self.settings).depensated(self.settings.depensation)
            model = replace(model.with_priors(shape=shape), production=production)
        return model


def pooled_surveys(stock: Stock, model: Model) -> list[str]:
    """The indices whose catchability this stock would share with others."""
    priors = {index.name: model.prior(f"q[{index.name}]") for index in stock.indices}
    return [name for name, prior in priors.items() if prior.source != "stock" and not prior.is_fixed]


def default_priors(stock: Stock, largest_catch: float) -> dict[str, dict[str, Any]]:
    """Weak priors that scale with the catch, so that no result depends on units."""
    return {
        "r": {"dist": "lognormal", "median": 0.25, "sdlog": 1, "upper": MAX_R},
        "K": {"dist": "lognormal", "median": 10 * max(stock.catch), "sdlog": 1.25},
        "initial_depletion": _INITIAL_DEPLETION,
        "shape": _SHAPE,
        "C0": {"dist": "lognormal", "median": sum(stock.catch) / len(stock.catch), "sdlog": 1},
        "q": {"dist": "log_uniform"},
        "observation_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.01},
        "process_variance": {"dist": "inverse_gamma", "shape": 2, "scale": 0.01},
        "r_cv": _SPREAD,
        "r_variance": {"dist": "uniform", "lower": 1e-5, "upper": 0.25},
        "K_max": {"dist": "uniform", "lower": largest_catch, "upper": 100 * largest_catch},
        "K_max_cv": _SPREAD,
        "q_cv": _SPREAD,
        **{name: own.prior for name, own in FURTHER.items()},
    }


def build_model(
    stock: Stock,
    settings: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    own_priors: Mapping[str, Any] | None = None,
    largest_catch: float | None = None,
) -> Model:
    """Check a study's model settings and priors against a stock, and fill in the defaults.

    Parameters
    ----------
    own_priors
        Priors given to this stock alone.
    largest_catch
        The largest catch of any stock in the study, which scales the default prior on a shared upper bound of K.
    """
    options = validated(ModelSettings, settings or {}, "[model]")
    check_options(options, stock)
    implied = options.shape == "estimate" and "production" not in options.model_fields_set
    production = production_curve("pella-tomlinson" if implied else options.production, options.shape, "[model]")
    production = _open_curve(options) if production.shape is None else production
    defaults = default_priors(stock, largest_catch or max(stock.catch))
    own = {"max_catch": max(stock.catch), "mean_catch": sum(stock.catch) / len(stock.catch)}
    # K_max belongs to all stocks, so it must not depend on which of them comes first.
    named = {"K": own, "C0": own, "K_max": {"max_catch": largest_catch or max(stock.catch)}}
    parsed = {name: parse_prior(table, name, "default") for name, table in defaults.items()}
    of_walk = ("F_variance", "catch_variance") if options.fishing == "random_walk" else ()
    for source, place, tables in (("study", "priors", priors), ("stock", f"stocks.{stock.name}.priors", own_priors)):
        for name, table in (tables or {}).items():
            family, bracket, _ = name.partition("[")
            if _OF_A_YEAR.fullmatch(name):
                parsed[name] = _status_prior(table, f"{place}.{name}", source, stock, options)
                continue
            if name == "r" and isinstance(table, Mapping) and table.get("dist") in DERIVED:
                production = production if production.Bmsy_K else SCALED
                scale = 0.5 / float(production.Fmsy(1)) if production.Bmsy_K else 1
                parsed[name] = derived_r_prior(table, f"{place}.r", source, scale, MAX_R)
                continue
            if name not in (*defaults, *of_walk) and not (bracket and family in _PER_INDEX and name.endswith("]")):
                known = [*defaults, *of_walk, *(f"{parameter}[INDEX]" for parameter in _PER_INDEX)]
                known += ["depletion[YEAR]", "B_Bmsy[YEAR]", "F_Fmsy[YEAR]"]
                raise InputError(f"[{place}]: {unknown('prior', name, known)}")
            parsed[name] = parse_prior(table, f"{place}.{name}", source, named.get(name))
    check_priors(parsed, options, MAX_R)
    parsed |= _walk_priors(parsed, options) if of_walk else {}
    if options.initial_depletion != "estimate":
        parsed["initial_depletion"] = _fixed(options.initial_depletion)
    displaced: tuple[str, ...] = ()
    if options.weighting == "fixed":
        given = parsed["observation_variance"]
        parsed["observation_variance"] = _fixed(
            given.parameters[0] if given.is_fixed else options.fixed_variance or 1.0
        )
        if given.source != "default" and not given.is_fixed:
            displaced = ("observation_variance, as weighting is fixed",)
    for name, further in FURTHER.items():
        if (value := getattr(options, further.option)) == "estimate":
            parsed[name] = _within(parsed[name], name, further.limits)
            continue
        if parsed.pop(name).source != "default":
            displaced += (f"{name}, as {further.option} is not estimated",)
        parsed |= {name: _fixed(further.stated(value))} if value else {}
    if options.first_year is None:
        parsed["C0"] = _fixed(0.0)
    parsed["shape"] = _fixed(production.Bmsy_K) if production.Bmsy_K else _shape_within_limits(parsed["shape"])
    production = production.shaped(parsed["shape"].parameters[0]) if parsed["shape"].is_fixed else production
    listed = tuple(parsed.items())
    return Model(production.depensated(options.depensation), options, listed, displaced, _unstated(options))


def _open_curve(options: ModelSettings) -> Production:
    """A curve whose shape is estimated is scaled, so that a prior on r means the same at every shape."""
    return SCALED if options.scale_r else CURVES["pella-tomlinson"]


def _walk_priors(given: Mapping[str, Prior], options: ModelSettings) -> dict[str, Prior]:
    """The further parameters of a random walk in F have no default priors. `catch_sd` fixes the catches' error."""
    priors = {name: given.get(name, flat("default")) for name in ("MSY", "F_variance", "catch_variance")}
    if not options.catch_sd:
        return priors
    if isinstance(options.catch_sd, tuple):
        raise InputError("[model]: with a random walk in F, catch_sd is one number. The column catch_sdfac varies it.")
    if "catch_variance" in given:
        raise InputError("priors.catch_variance does not combine with catch_sd, which fixes it. Remove one of them.")
    return priors | {"catch_variance": _fixed(options.catch_sd**2)}


def _unstated(options: ModelSettings) -> tuple[str, ...]:
    """A first year before the catch record is the year in which the stock is said to have been unfished."""
    stated = {name for name in options.model_fields_set if getattr(options, name) is not None}
    ways = {"initial_depletion": {"initial_depletion", "first_year"}, "shape": {"production", "shape"}}
    return tuple(name for name, keys in ways.items() if not keys & stated)


def _status_prior(table: Any, place: str, source: str, stock: Stock, options: ModelSettings) -> Prior:
    prior, year = parse_prior(table, place, source), int(place.rpartition("[")[2][:-1])
    first = options.first_year or stock.first_year
    if not first <= year <= stock.last_year:
        raise InputError(f"{place}: give a year of '{stock.name}', from {first} to {stock.last_year}.")
    if prior.dist not in ("lognormal", "normal", "gamma", "inverse_gamma") or (prior.lower, prior.upper) != (0, np.inf):
        raise InputError(
            f"{place} is {prior}, whose edges no sampler could follow. Give a prior without limits, such as "
            '{ dist = "lognormal", median = 0.5, cv = 0.3 }.'
        )
    if "F_Fmsy[" in place and year in stock.years and not stock.catch[year - stock.first_year]:
        raise InputError(f"{place}: the catch of {year} is zero, so F is too. Remove the prior.")
    return prior


def production_curve(name: str | CurveSettings, shape: float | str | None, place: str) -> Production:
    """Look up a curve, and check that it has a shape if and only if it needs one. A shape to estimate stays open."""
    if isinstance(name, str) and name not in CURVES:
        raise InputError(f"{place}: {unknown('production curve', name, list(CURVES))}")
    curve = CURVES[name] if isinstance(name, str) else own_production(name.name, name.formula)
    if curve.Bmsy_K is None and shape is None:
        raise InputError(
            f'{place}: production = "{name}" needs its shape. Give Bmsy/K, such as shape = 0.4, or shape = "estimate".'
        )
    if curve.Bmsy_K is not None and shape is not None:
        raise InputError(
            f'{place}: shape does not combine with production = "{curve.name}", whose Bmsy/K is {curve.Bmsy_K:.3g}. '
            'Remove shape, or use "pella-tomlinson".'
        )
    return curve if shape == "estimate" else curve.shaped(shape)


def _fixed(value: float) -> Prior:
    return fixed(value, "model")


def _within(prior: Prior, name: str, limits: tuple[float, float], hint: str = "") -> Prior:
    lower, upper = limits
    if not (lower <= prior.parameters[0] <= upper if prior.is_fixed else np.diff(prior.cdf(limits)) > 0.5):
        raise InputError(f"priors.{name} is {prior}. {hint or 'Most of it must lie'} from {lower} to {upper}.")
    return prior if prior.is_fixed else replace(prior, lower=max(prior.lower, lower), upper=min(prior.upper, upper))


def _shape_within_limits(prior: Prior) -> Prior:
    return _within(prior, "shape", SHAPE_LIMITS, "The shape is Bmsy/K, not n: keep it")
