"""Priors as printable data, with arguments that cannot be misread."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError

Pair = tuple[float, float]
_ROOT_2PI = math.sqrt(2 * math.pi)


def _lognormal_forms() -> dict[tuple[str, ...], Callable[..., Pair]]:
    spreads: dict[str, Callable[[float], float]] = {
        "sdlog": float,
        "varlog": math.sqrt,
        "cv": lambda cv: math.sqrt(math.log1p(cv**2)),
    }

    def form(centre: str, spread: str) -> Callable[..., Pair]:
        def canonical(location: float, width: float) -> Pair:
            sdlog = spreads[spread](width)
            return math.log(location) - (sdlog**2 / 2 if centre == "mean" else 0), sdlog

        return canonical

    return {(centre, spread): form(centre, spread) for centre in ("median", "mean") for spread in spreads}


def _beta_from_moments(mean: float, sd: float) -> Pair:
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


# Each family's accepted argument names, and how they give its two canonical parameters.
FAMILIES: dict[str, dict[tuple[str, ...], Callable[..., Pair]]] = {
    "normal": {("mean", "sd"): lambda mean, sd: (mean, sd), ("mean", "variance"): lambda mean, v: (mean, v**0.5)},
    "lognormal": _lognormal_forms(),
    "uniform": {(): lambda: (0, 0)},
    "log_uniform": {(): lambda: (0, 0)},
    "beta": {("alpha", "beta"): lambda alpha, beta: (alpha, beta), ("mean", "sd"): _beta_from_moments},
    "gamma": {("shape", "rate"): lambda shape, rate: (shape, rate), ("shape", "scale"): lambda a, s: (a, 1 / s)},
    "inverse_gamma": {("shape", "scale"): lambda shape, scale: (shape, scale)},
    "fixed": {("value",): lambda value: (value, 0)},
}


class _Whole(NamedTuple):
    """A family before it is truncated. `log_constant` makes a density of its kernel."""

    cdf: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    log_constant: float


def _whole(dist: str, a: float, b: float, lower: float, upper: float) -> _Whole:
    """From SciPy's special functions. Its distributions take half a second to import, and far longer to call."""
    from scipy import special

    match dist:
        case "normal":
            return _Whole(
                lambda x: special.ndtr((x - a) / b), lambda p: special.ndtri(p) * b + a, -math.log(b * _ROOT_2PI)
            )
        case "lognormal":
            median = math.exp(a)
            return _Whole(
                lambda x: special.ndtr(np.log(x / median) / b),
                lambda p: np.exp(b * special.ndtri(p)) * median,
                -math.log(b * _ROOT_2PI),
            )
        case "uniform":
            width = upper - lower
            return _Whole(lambda x: (x - lower) / width, lambda p: p * width + lower, -math.log(width))
        case "log_uniform":
            first, width = np.log(lower), np.log(upper) - np.log(lower)
            return _Whole(lambda x: (np.log(x) - first) / width, lambda p: np.exp(first + p * width), -np.log(width))
        case "beta":
            return _Whole(
                lambda x: special.betainc(a, b, x), lambda p: special.betaincinv(a, b, p), -special.betaln(a, b)
            )
    constant = a * math.log(b) - math.lgamma(a)
    if dist == "gamma":
        return _Whole(
            lambda x: special.gammainc(a, np.maximum(x, 0) * b), lambda p: special.gammaincinv(a, p) * (1 / b), constant
        )
    return _Whole(lambda x: special.gammaincc(a, b / x), lambda p: 1 / special.gammainccinv(a, p) * b, constant)


@dataclass(frozen=True)
class Prior:
    """A prior distribution, or a fixed value.

    Attributes
    ----------
    arguments
        As the user gave them, without `lower` and `upper`.
    lower, upper
        The limits of the parameter: the user's truncation, narrowed to where the parameter has meaning.
    source
        ``default``, ``study``, or ``stock`` for a prior given to one stock alone.
    note
        Where it came from, if it was derived from something else.
    """

    dist: str
    arguments: tuple[tuple[str, float], ...] = ()
    lower: float = 0.0
    upper: float = math.inf
    source: str = "default"
    stated_lower: float = -math.inf
    note: str = ""

    @property
    def is_fixed(self) -> bool:
        return self.dist == "fixed"

    @property
    def is_from_tool(self) -> bool:
        return self.source not in ("default", "study", "stock", "model")

    @property
    def is_proper(self) -> bool:
        return self.dist != "log_uniform" or (self.lower > 0 and self.upper < math.inf)

    @property
    def parameters(self) -> Pair:
        """(mean, sd), (meanlog, sdlog), (alpha, beta), (shape, rate), (shape, scale) or (value, 0), by family."""
        names, values = tuple(name for name, _ in self.arguments), (value for _, value in self.arguments)
        return FAMILIES[self.dist][names](*values)

    def __str__(self) -> str:
        shown = list(self.arguments)
        if self.lower > 0 or (self.lower > -math.inf and self.dist in ("normal", "uniform")):
            shown.append(("lower", self.lower))
        if self.upper < (1 if self.dist == "beta" else math.inf):
            shown.append(("upper", self.upper))
        return f"{self.dist}({', '.join(f'{name}={value:.6g}' for name, value in shown)})"

    def log_kernel(self, x: Any, xp: Arrays = NUMPY) -> Any:
        """The log density within the limits, less `log_constant`."""
        a, b = self.parameters
        kernels: dict[str, Callable[[], Any]] = {
            "normal": lambda: -0.5 * ((x - a) / b) ** 2,
            "lognormal": lambda: -0.5 * ((xp.log(x) - a) / b) ** 2 - xp.log(x),
            "uniform": lambda: 0 * x,
            "log_uniform": lambda: -xp.log(x),
            "beta": lambda: (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x),
            "gamma": lambda: (a - 1) * xp.log(x) - b * x,
            "inverse_gamma": lambda: -(a + 1) * xp.log(x) - b / x,
        }
        return kernels[self.dist]()

    @property
    def log_constant(self) -> float:
        """What makes a proper prior's kernel a density."""
        if not self.is_proper:
            return 0.0
        low, high = self._mass_limits
        return float(self._untruncated().log_constant - math.log(high - low))

    def log_density_of_log(self, values: np.ndarray) -> np.ndarray:
        """The log density, less a constant, of the *log* of a positive parameter, or of a signed one itself."""
        if self.is_fixed:
            return np.zeros(len(values))
        with np.errstate(all="ignore"):
            density = self.log_kernel(values) + (np.log(values) if self.lower >= 0 else 0)
        return np.where((self.lower <= values) & (values <= self.upper), density, -np.inf)

    def _untruncated(self) -> _Whole:
        return _whole(self.dist, *self.parameters, self.lower, self.upper)

    @functools.cached_property
    def _mass_limits(self) -> np.ndarray:
        return self._whole_cdf([self.lower, self.upper])

    def _whole_cdf(self, values: Any) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._untruncated().cdf(np.clip(np.asarray(values, float), self.lower, self.upper))

    def cdf(self, values: Any) -> np.ndarray:
        """The distribution function of a proper prior."""
        low, high = self._mass_limits
        return np.clip((self._whole_cdf(values) - low) / (high - low), 0, 1)

    def quantile(self, probabilities: Any) -> np.ndarray:
        """Quantiles of a proper prior or a fixed value."""
        if self.is_fixed:
            return np.full(np.shape(probabilities), self.parameters[0], dtype=float)
        low, high = self._mass_limits
        with np.errstate(divide="ignore"):
            values = self._untruncated().quantile(low + np.asarray(probabilities) * (high - low))
        return np.clip(values, self.lower, self.upper)

    @property
    def mass_cut_at_zero(self) -> float:
        """The share of the prior as the user stated it that lay below zero, where the parameter has no meaning."""
        if self.lower != 0 or self.dist not in ("normal", "uniform"):
            return 0.0
        return float(replace(self, lower=self.stated_lower).cdf(0.0))

    def widened(self, factor: float) -> dict[str, Any]:
        """The settings of a prior with about the same centre and `factor` times the spread."""
        a, b = self.parameters
        stretched = {"lower": self.lower / factor, "upper": self.upper * factor}
        limits = {name: value for name, value in stretched.items() if 0 < value < math.inf}
        if self.dist in ("uniform", "log_uniform"):
            return {"dist": self.dist, **({"lower": 0} if self.dist == "uniform" else {}), **limits}
        forms: dict[str, Callable[[], dict[str, float]]] = {
            "normal": lambda: {"mean": a, "sd": b * factor},
            "lognormal": lambda: {"median": math.exp(a), "sdlog": b * factor},
            "beta": lambda: {"alpha": a / factor**2, "beta": b / factor**2},
            "gamma": lambda: {"shape": a / factor**2, "rate": b / factor**2},
            "inverse_gamma": lambda: {"shape": a / factor**2, "scale": b / factor**2},
            "fixed": lambda: {"value": a},
        }
        return {"dist": self.dist, **forms[self.dist](), **limits}


def parse_prior(
    settings: Any,
    place: str,
    source: str = "study",
    named_values: Mapping[str, float] | None = None,
    positive: bool = True,
) -> Prior:
    """Check a table such as ``{dist = "lognormal", median = 0.3, sdlog = 0.5}``, and make it a prior.

    Parameters
    ----------
    place
        Where the table stands, for messages.
    named_values
        Words that may stand for numbers, such as ``max_catch``.
    positive
        Whether the parameter must be above zero. The prior is then truncated there.
    """
    if not isinstance(settings, Mapping) or "dist" not in settings:
        raise InputError(
            f'{place} must be a table with a dist, such as {{ dist = "lognormal", median = 0.3, sdlog = 0.5 }} '
            f'or {{ dist = "fixed", value = 0.3 }}, not {settings!r}.'
        )
    dist = str(settings["dist"]).replace("-", "_")
    if dist not in FAMILIES:
        raise InputError(f"{place} has the unknown dist {settings['dist']!r}. Use one of {', '.join(FAMILIES)}.")
    given = {
        name: _number(value, f"{place}: {name}", named_values or {})
        for name, value in settings.items()
        if name != "dist"
    }
    limits = {} if dist == "fixed" else {name: given.pop(name) for name in ("lower", "upper") if name in given}
    names = next((form for form in FAMILIES[dist] if set(form) == set(given)), None)
    if names is None or (dist == "uniform" and len(limits) < 2):
        forms = "; or ".join(" and ".join(form or ("lower", "upper")) for form in FAMILIES[dist])
        found = ", ".join([*given, *limits]) or "nothing"
        raise InputError(f"{place}: a {dist} prior takes {forms}. It was given {found}.")
    signed = {"normal": ("mean",), "fixed": () if positive else ("value",)}.get(dist, ())
    may_be_zero = dist == "fixed" and "observation_variance" in place
    for name, value in given.items():
        if (value < 0 if may_be_zero else value <= 0) and name not in signed:
            raise InputError(f"{place}: {name} is {value:g}. Give a number above 0.")
    stated_lower = limits.get("lower", -math.inf)
    floor = -math.inf if not positive and dist in ("normal", "uniform", "fixed") else 0.0
    upper = min(limits.get("upper", math.inf), 1 if dist == "beta" else math.inf)
    arguments = tuple((name, given[name]) for name in names)
    prior = Prior(dist, arguments, max(stated_lower, floor), upper, source, stated_lower)
    _check_mass(prior, place)
    return prior


def _number(value: Any, place: str, named_values: Mapping[str, float]) -> float:
    if isinstance(value, str) and value in named_values:
        return named_values[value]
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not math.isfinite(value):
        words = "".join(f' or "{word}"' for word in named_values)
        raise InputError(f"{place} is {value!r}. Give a finite number{words}.")
    return float(value)


def _check_mass(prior: Prior, place: str) -> None:
    if prior.lower >= prior.upper:
        raise InputError(f"{place}: lower ({prior.lower:g}) must be below upper ({prior.upper:g}).")
    a, b = prior.parameters
    if prior.dist == "beta" and min(a, b) <= 0:
        raise InputError(f"{place}: no beta distribution has that mean and sd. Keep the mean below 1 and lower the sd.")
    if prior.dist in ("normal", "lognormal"):
        with np.errstate(divide="ignore"):
            lower, upper = (
                np.log([prior.lower, prior.upper]) if prior.dist == "lognormal" else (prior.lower, prior.upper)
            )
        if lower > a + 6 * b or upper < a - 6 * b:
            raise InputError(f"{place}: {prior} has almost no probability between its limits. Move it, or widen them.")
