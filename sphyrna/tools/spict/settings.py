"""The ``[spict]`` table: the elements of SPiCT's ``inp`` list, with its defaults."""

# pydantic copies each default.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator

from sphyrna.inputs.studies.model_options import Positive
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import validated
from sphyrna.tools.r_keys import RSettings

_OF_EFFORT = (
    "obsE",
    "stdevfacE",
    "robflage",
    *(f"{table}.{name}" for table in ("priors", "ini", "phases") for name in ("logsde", "logqf")),
)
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

    logn: Normal = (0.6931471805599453, 2.0)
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

    logn: Log = 0.6931471805599453
    logr: Log | None = None
    logK: Log | None = None
    logm: Log | None = None
    logq: dict[str, Log] = {}
    logsdb: Log = -1.6094379124341003
    logsdf: Log = -1.6094379124341003
    logsdi: dict[str, Log] = {}
    logsdc: Log = -1.6094379124341003
    logqf: Log | None = None
    logsde: Log = -1.6094379124341003
    logitpp: Log = 2.9444389791664403
    logp1robfac: Log = 2.6390573296152584


class SpictSettings(RSettings):
    place, unsupported, of_effort, for_reading = "[spict]", _UNSUPPORTED, _OF_EFFORT, ("obsE",)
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

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        cls.refuse_unsupported(table)
        nested: dict[str, Any] = {}
        for key, value in table.items():
            group, dot, name = key.partition(".")
            if dot and group in ("priors", "phases", "ini"):
                nested.setdefault(group, {})[name] = value
            else:
                nested[key] = value
        return validated(cls, nested, cls.place)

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
