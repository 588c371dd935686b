"""SPiCT's model: the ``[spict]`` table, which is its ``inp`` list, as options and priors on a likelihood fit."""

# pydantic copies each default.
# ruff: noqa: RUF012

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.stock import MIN_INDEX_YEARS, Stock, year_spans
from sphyrna.inputs.studies.model_options import Positive
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.curves import shape_of
from sphyrna.model.effort import efforts_of
from sphyrna.model.model import EffortOptions, WalkOptions
from sphyrna.model.penalties import Penalty, fixed, flat, lognormal
from sphyrna.model.priors import Prior
from sphyrna.results.finding import Finding
from sphyrna.tools.tool import CURVE, EFFORT, R_AND_K, START, TIME, Assumption, RSettings, StudyModel, ToolModel, groups

_EFFORT_LOGS = [f"{table}.{name}" for table in ("priors", "ini", "phases") for name in ("logsde", "logqf")]
_UNSUPPORTED = {
    ("seasontype", "splineorder", "ini.logphi", "ini.loglambda", "ini.logsdu", "dtc"): (
        "Sphyrna has no seasons within the year. Add up the catches by year, and remove it."
    ),
    ("timeE", "dte"): "Effort is yearly. Put it in the data file, and name its column with obsE.",
    ("obsC", "timeC", "obsI", "timeI"): "Put the series in the data file, and the times under [read] timing.",
    ("maninterval", "maneval", "manstart", "timepredc", "timepredi", "ffac", "fcon"): (
        "Use sphyrna project, with an [advice] table."
    ),
}


def _switched(value: Any) -> Any:
    """A prior is on unless its third number says otherwise, and one that is off needs no sensible numbers."""
    if not isinstance(value, list | tuple) or len(value) not in (2, 3, 4):
        raise ValueError("give [mean, sd, on], followed by the time for a prior on a state")
    if len(value) > 2 and value[2] not in (0, 1):
        raise ValueError("its third number must be 1 (on) or 0 (off)")
    return None if len(value) > 2 and not value[2] else (*value[:2], *value[3:])


Normal = Annotated[tuple[float, Positive] | None, BeforeValidator(_switched)]
NormalAtTime = Annotated[tuple[float, Positive, float] | None, BeforeValidator(_switched)]
Log = Annotated[float, Field(ge=-100, le=100)]


class SpictPriors(Section):
    """The mean and sd of a normal density of each log, or None where it is off."""

    logn: Normal = (math.log(2), 2.0)
    logalpha: Normal = (0.0, 2.0)
    logbeta: Normal = (0.0, 2.0)
    logr: Normal = None
    logK: Normal = None
    logm: Normal = None
    logq: dict[str, Normal] = {}
    logsdb: Normal = None
    logsdf: Normal = None
    logsdi: dict[str, Normal] = {}
    logsdc: Normal = None
    logqf: Normal = None
    logsde: Normal = None
    logbkfrac: Normal = None
    logB: NormalAtTime = None
    logF: NormalAtTime = None
    logBBmsy: NormalAtTime = None
    logFFmsy: NormalAtTime = None
    logngamma: Annotated[tuple[Positive, Positive] | None, BeforeValidator(_switched)] = None
    BmsyB0: Normal = None


class SpictPhases(Section):
    """A phase of −1 fixes a parameter at its start. Any other only orders SPiCT's search."""

    logn: int = 1
    logK: int = 1
    logm: int = 1
    logq: int = 1
    logsdb: int = 1
    logsdf: int = 1
    logsdi: int = 1
    logsdc: int = 1
    logqf: int = 1
    logsde: int = 1
    logitpp: int = 1
    logp1robfac: int = 1


class SpictStarts(Section):
    """Where a parameter is fixed, or where one of the searches starts."""

    logn: Log = math.log(2)
    logr: Log | None = None
    logK: Log | None = None
    logm: Log | None = None
    logq: dict[str, Log] = {}
    logsdb: Log = math.log(0.2)
    logsdf: Log = math.log(0.2)
    logsdi: dict[str, Log] = {}
    logsdc: Log = math.log(0.2)
    logqf: Log | None = None
    logsde: Log = math.log(0.2)
    logitpp: Log = math.log(19)
    logp1robfac: Log = math.log(14)


class SpictSettings(RSettings):
    place, unsupported, for_reading = "[spict]", _UNSUPPORTED, ("obsE",)
    of_effort = ("obsE", "stdevfacE", "robflage", *_EFFORT_LOGS)
    sections = ("priors", "phases", "ini")
    by_index = {
        **dict.fromkeys(("mapq", "mapsdi", "robflagi", "stdevfacI"), ""),
        **{"priors.logq": "mapq", "ini.logq": "mapq", "priors.logsdi": "mapsdi", "ini.logsdi": "mapsdi"},
    }

    priors: SpictPriors = SpictPriors()
    phases: SpictPhases = SpictPhases()
    ini: SpictStarts = SpictStarts()
    dteuler: float = 1 / 16
    nspinup: int = Field(default=0, ge=0, le=10_000)
    nseasons: int = 1
    stabilise: bool = True
    msytype: Literal["s", "d"] = "s"
    robflagc: bool = False
    robflagi: dict[str, bool] = {}
    mapq: dict[str, int] = {}
    mapsdi: dict[str, int] = {}
    stdevfacC: tuple[Positive, ...] = ()
    stdevfacI: dict[str, tuple[Positive, ...]] = {}
    obsE: str = ""
    stdevfacE: tuple[Positive, ...] = ()
    robflage: bool = False

    @property
    def effort_names(self) -> tuple[str, ...]:
        return (self.obsE,) if self.obsE else ()

    @field_validator("obsE", mode="before")
    @classmethod
    def _a_column(cls, value: Any) -> Any:
        if not isinstance(value, str):
            raise ValueError("put the effort in the data file, and give the name of its column")
        return value

    @field_validator("dteuler")
    @classmethod
    def _divides_the_year(cls, value: float) -> float:
        if not 1 / 64 <= value <= 1 or abs(1 / value - round(1 / value)) > 0.01:
            raise ValueError("give one year divided by a whole number up to 64, such as 0.0625")
        return 1 / round(1 / value)

    @field_validator("nseasons")
    @classmethod
    def _no_seasons(cls, value: int) -> int:
        if value != 1:
            raise ValueError("seasons within the year are not supported. Add up the catches by year, and remove it")
        return value


_PARAMETERS = {
    "logr": ("r", 1),
    "logK": ("K", 1),
    "logm": ("MSY", 1),
    "logbkfrac": ("initial_depletion", 1),
    "logsdb": ("process_variance", 2),
    "logsdf": ("F_variance", 2),
    "logsdc": ("catch_variance", 2),
    "logq": ("q", 1),
    "logsdi": ("observation_variance", 2),
}
_OF_EFFORT = {"logqf": ("qf", 1), "logsde": ("effort_variance", 2)}
"""For each of SPiCT's logs, the model's parameter and the power of it that this is."""
_STATES = {"logB": "B", "logF": "F", "logBBmsy": "B_Bmsy", "logFFmsy": "F_Fmsy"}
_STABLE_START = (-0.2234, 10.0)
STABLE_SDE = (-0.9163, 10.0)


def _of_log(normal: tuple[float, ...], power: int = 1, source: str = "spict") -> Prior:
    if abs(normal[0]) > 100:
        raise InputError(f"[spict]: a prior has the mean {normal[0]:g}. Give the mean of the log, as SPiCT takes it.")
    return lognormal(math.exp(power * normal[0]), power * normal[1], source)


def _priors(stock: Stock, spict: SpictSettings) -> dict[str, Prior]:
    parameters = _PARAMETERS | (_OF_EFFORT if spict.obsE else {})
    priors = {name: flat("spict") for name in ("shape", *(name for name, _ in parameters.values()))}
    if spict.stabilise and spict.obsE:
        priors["effort_variance"] = _of_log(STABLE_SDE, 2, "stabilise")
    if spict.stabilise:
        priors["initial_depletion"] = _of_log(_STABLE_START, source="stabilise")
    for key, (name, power) in parameters.items():
        normal = getattr(spict.priors, key)
        start: Any = getattr(spict.ini, key, None)
        owners = {name: (normal, start)}
        if isinstance(normal, dict):
            usual = math.log(0.2) if key == "logsdi" else None
            owners = {f"{name}[{i.name}]": (normal.get(i.name), start.get(i.name, usual)) for i in stock.indices}
        for owner, (normal, start) in owners.items():
            if getattr(spict.phases, key, 1) < 0:
                if start is None:
                    raise InputError(f"[spict]: phases.{key} fixes a parameter at its start. Give ini.{key} too.")
                priors[owner] = fixed(math.exp(power * start), "spict")
            elif normal:
                priors[owner] = _of_log(normal, power)
    return priors


def _penalties(stock: Stock, spict: SpictSettings) -> list[Penalty]:
    given, penalties = spict.priors, []
    for quantity, normal, centre in (("n", given.logn, 2), ("alpha", given.logalpha, 1), ("beta", given.logbeta, 1)):
        if (normal or spict.stabilise) and (stock.indices or quantity != "alpha"):
            penalties.append(Penalty(quantity, _of_log(normal) if normal else lognormal(centre, 10, "stabilise")))
    if spict.stabilise and not given.logF:
        penalties.append(Penalty("F", _of_log(_STABLE_START, source="stabilise")))
    if given.logngamma:
        arguments = tuple(zip(("shape", "rate"), given.logngamma, strict=True))
        penalties.append(Penalty("log_n", Prior("gamma", arguments, -math.inf, source="spict")))
    if given.BmsyB0:
        arguments = tuple(zip(("mean", "sd"), given.BmsyB0, strict=True))
        penalties.append(Penalty("shape", Prior("normal", arguments, -math.inf, source="spict")))
    for key, quantity in _STATES.items():
        if normal := getattr(given, key):
            if not stock.first_year <= normal[2] <= stock.last_year + 1:
                years = year_spans(stock.years)
                raise InputError(f"[spict]: priors.{key} is for the time {normal[2]:g}. Give one within {years}.")
            # SPiCT 1.3.9 adds the prior on F/Fmsy twice.
            penalties += [Penalty(quantity, _of_log(normal), normal[2])] * (2 if key == "logFFmsy" else 1)
    return penalties


def _check_multipliers(stock: Stock, spict: SpictSettings) -> None:
    observed = [effort for effort in stock.efforts if named(spict.effort_names, [effort.name])]
    series = [("stdevfacC", "catch", spict.stdevfacC, stock.catch, stock.catch_sdfac)]
    series += [("stdevfacI", i.name, spict.stdevfacI.get(i.name, ()), i.values, i.sdfac) for i in stock.indices]
    series += [("stdevfacE", own.name, spict.stdevfacE, own.values, own.sdfac) for own in observed]
    for key, name, given, values, column in series:
        if given and column:
            raise InputError(f"[spict]: {key} does not combine with the column {name}_sdfac. Remove one of them.")
        if given and len(given) != len(values):
            raise InputError(f"[spict]: {key} has {len(given)} values for the {len(values)} of {name}. Give one each.")


def _walk_options(spict: SpictSettings) -> WalkOptions:
    ini, start = spict.ini, dict[str, float]()
    if ini.model_fields_set - {"logn"}:
        for key, (name, _) in (_PARAMETERS | _OF_EFFORT | {"logn": ("n", 1)}).items():
            if isinstance(given := getattr(ini, key, None), dict):
                start |= {f"{name}[{index}]": value for index, value in given.items()}
            elif given is not None:
                start[name] = given
    phases = {"robust_odds": spict.phases.logitpp, "robust_excess": spict.phases.logp1robfac}
    return WalkOptions(
        spict.nspinup,
        spict.robflagc,
        tuple(name for name, is_robust in spict.robflagi.items() if is_robust),
        (ini.logitpp, ini.logp1robfac),
        tuple(name for name, phase in phases.items() if phase < 0),
        tuple(start.items()),
    )


@dataclass(frozen=True, kw_only=True)
class SpictModel(ToolModel):
    """`as_read` is the stock before anything was left out of it."""

    spict: SpictSettings = field(hash=False)
    as_read: Stock = field(hash=False, repr=False)

    name, table = "spict", SpictSettings
    assumptions = (EFFORT, CURVE, START, R_AND_K, Assumption("stochastic_points", options=("reference_points",)), TIME)

    @classmethod
    def of(cls, stock: Stock, spict: SpictSettings, study: StudyModel) -> Self:
        n = math.exp(spict.ini.logn)
        if spict.phases.logn < 0 and not 0.06 < n < 34:
            raise InputError(f"[spict]: ini.logn fixes n at {n:g}. Give the log of an n from 0.06 to 34.")
        shape = "estimate" if spict.phases.logn >= 0 else float(shape_of(n + 1e-6 * (abs(n - 1) < 1e-7)))
        options = {
            "time": "continuous",
            "fishing": "random_walk",
            "steps_per_year": round(1 / spict.dteuler),
            "reference_points": "stochastic" if spict.msytype == "s" else "deterministic",
            "likelihood_priors": "stated",
            "production": "pella-tomlinson",
            "shape": shape,
            "initial_depletion": "estimate",
            "same_q": groups(spict.mapq),
            "same_variance": groups(spict.mapsdi),
        }
        _check_multipliers(stock, spict)
        fields = study.over(stock, options, _priors(stock, spict))
        fields["penalties"], fields["walk"] = tuple(_penalties(stock, spict)), _walk_options(spict)
        fields["effort"] = EffortOptions(spict.effort_names, is_robust=spict.robflage)
        return cls(**fields, spict=spict, as_read=stock)

    def sees(self, stock: Stock) -> Stock:
        """With the multipliers of ``[spict]``, and without standard errors unless the study says how to use them.

        Since F is a state, index values from before and after the catches can be used too.
        """
        spict, weighted, whole = self.spict, "weighting" in self.settings.model_fields_set, self.as_read
        indices = [
            replace(index, se=index.se if weighted else (), sdfac=spict.stdevfacI.get(index.name, index.sdfac))
            for index in whole.indices
        ]
        whole = replace(whole, indices=tuple(indices), catch_sdfac=spict.stdevfacC or whole.catch_sdfac)
        known = whole.until(stock.last_year) if stock.last_year < whole.last_year else whole
        kept = {index.name for index in stock.indices}
        kept |= {index.name for index in known.indices if len(set(index.values)) >= MIN_INDEX_YEARS}
        efforts = [
            replace(effort, sdfac=spict.stdevfacE or effort.sdfac).between(stock.first_year, stock.last_year)
            for effort in efforts_of(whole, self)
            if effort.name in {own.name for own in stock.efforts}
        ]
        indices = [index for index in known.indices if index.name in kept]
        return replace(known, indices=tuple(indices), efforts=tuple(efforts))

    def unused(self, stock: Stock) -> list[str]:
        """The stock's own notices say what other estimators leave out. These say what this one takes back."""
        usual, lines = {index.name: index.years for index in stock.indices}, list[str]()
        for index in self.sees(stock).indices:
            if more := sorted(set(index.years) - set(usual.get(index.name, ()))):
                lines.append(Finding("tools.outside_the_catches", index=index.name, years=more))
        return lines

    def check(self, stock: Stock, fit: FitSettings) -> None:
        settings = self.settings
        robust_indices = settings.errors == "robust" and self.walk.robust_indices
        if robust_indices or (settings.catch_errors == "robust" and self.walk.robust_catch):
            raise InputError("[spict]: robflagi and robflagc do not combine with robust errors in [model]. Remove one.")
        if settings.reference_points == "stochastic" and not isinstance(settings.production, str):
            raise InputError('Stochastic reference points are not known for this curve. Give msytype = "d" in [spict].')
