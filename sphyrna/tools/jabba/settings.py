"""The ``[jabba]`` table: the arguments of JABBA's ``build_jabba``, with its defaults."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, field_validator

from sphyrna.errors import InputError
from sphyrna.inputs.studies.model_options import NotNegative, Positive, Range
from sphyrna.inputs.studies.settings import validated
from sphyrna.tools.r_keys import RSettings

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
    b_prior: tuple[Positive, Positive, int | None, Literal["bk", "bbmsy", "ffmsy"]] | None = Field(
        default=None, alias="b.prior"
    )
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
        cls.refuse_unsupported(table)
        settings = validated(cls, table, cls.place)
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
