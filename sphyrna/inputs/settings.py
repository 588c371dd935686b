"""The settings of a study file, which the Python functions take under the same names."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from sphyrna.errors import InputError


class Section(BaseModel):
    """A frozen table of settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ModelSettings(Section):
    """The ``[model]`` table."""

    production: str = "schaefer"
    shape: float | None = Field(default=None, ge=0.05, le=0.9)
    initial_depletion: float | Literal["estimate"] = 1.0
    first_year: int | None = None
    errors: Literal["lognormal", "gamma"] = "lognormal"
    weighting: Literal["by_index", "equal", "fixed", "inverse_variance"] = "by_index"
    fixed_variance: float | None = Field(default=None, gt=0)
    catchability: Literal["estimate", "closed_form"] = "estimate"
    r_hierarchy: Literal["cv", "variance", "yearly"] = "cv"
    share: tuple[Literal["r", "K", "q"], ...] = ("r",)
    compare_structures: bool = False

    @field_validator("production")
    @classmethod
    def _one_spelling(cls, name: str) -> str:
        return name.lower().replace("_", "-")

    @field_validator("initial_depletion", mode="wrap")
    @classmethod
    def _share_of_K(cls, value: Any, convert: Any) -> Any:
        try:
            depletion = convert(value)
        except ValidationError:
            depletion = 0
        if depletion != "estimate" and not 0 < depletion <= 2:
            raise ValueError('give B/K in the first year as a number above 0 and at most 2, or "estimate"')
        return depletion


class FitSettings(Section):
    """The ``[fit]`` table."""

    level: float = Field(default=0.95, ge=0.5, le=0.999)
    bootstrap: int = Field(default=1000, ge=20, le=100_000)
    bootstrap_interval: Literal["percentile", "bias_corrected"] = "percentile"
    target_ess: int = Field(default=1000, ge=50, le=100_000)
    chains: int = Field(default=4, ge=2, le=64)
    max_draws: int = Field(default=20_000, ge=50, le=1_000_000)
    observation_sampler: Literal["importance", "mcmc"] = "importance"
    importance_function: Literal["adaptive", "t", "prior"] = "adaptive"
    variance_expansion: float = Field(default=2.0, ge=1, le=100)
    max_importance_draws: int = Field(default=1_000_000, ge=1000, le=20_000_000)


class StockSettings(Section):
    """A ``[stocks.NAME]`` table: what differs for one stock."""

    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}


class CatchChange(Section):
    """A ``[catch]`` table: changes to the catch series that was read."""

    multiply: float = Field(default=1.0, gt=0)
    from_year: int | None = None
    to_year: int | None = None
    values: dict[int, float] = {}


class Design(Section):
    """A ``[simulation.NAME]`` table: how replicate data sets are generated. What is left out follows the user's stock."""

    history: Literal["catches", "harvest_rates", "one_way", "contrast"] = "catches"
    r: float | None = Field(default=None, gt=0, le=2)
    K: float | None = Field(default=None, gt=0)
    initial_depletion: float | None = Field(default=None, gt=0, le=2)
    production: str | None = None
    shape: float | None = Field(default=None, ge=0.05, le=0.9)
    process_sd: float = Field(default=0.0, ge=0, le=2)
    observation_sd: float | None = Field(default=None, gt=0, le=3)
    catchability_drift: float = Field(default=0.0, gt=-0.5, lt=0.5)


class Scenario(Section):
    """A ``[scenarios.NAME]`` table: the part of a study that a scenario may override."""

    data: str | None = None
    read: dict[str, Any] = {}
    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    stocks: dict[str, StockSettings] = {}
    fit: dict[str, Any] = {}
    indices: tuple[str, ...] = ()
    drop_indices: tuple[str, ...] = ()
    catch: CatchChange | None = None


class StudySettings(Scenario):
    """A whole study file."""

    format: Literal[1] = 1
    title: str = ""
    estimators: tuple[str, ...] = ()
    seed: int = Field(default=1, ge=0)
    scenarios: dict[str, Scenario] = {}
    scenario_sets: tuple[str, ...] = ()
    simulation: dict[str, Design] = {}


class GrowthModelSettings(Section):
    """The ``[model]`` table of a growth study."""

    legal_size: float | None = Field(default=None, gt=0)
    start_length: float = Field(default=0.0, ge=0)
    merge: dict[str, tuple[str, ...]] = {}
    variance_by_group: bool = False
    new_covariate: float | None = None

    model_config = ConfigDict(coerce_numbers_to_str=True)


class GrowthSettings(Section):
    """A whole growth study."""

    format: Literal[1] = 1
    title: str = ""
    data: str | None = None
    estimators: tuple[str, ...] = ()
    seed: int = Field(default=1, ge=0)
    read: dict[str, Any] = {}
    model: GrowthModelSettings = GrowthModelSettings()
    priors: dict[str, Any] = {}
    fit: FitSettings = FitSettings()


SectionType = TypeVar("SectionType", bound=BaseModel)


def validated(section: type[SectionType], values: Any, place: str) -> SectionType:
    """Check settings, and turn the first fault into a message that names its place and the fix."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            known = list(_section_at(section, fault["loc"][:-1]).model_fields)
            raise InputError(f"{place}: {unknown('key', str(fault['loc'][-1]), known, key)}") from None
        advice = fault["msg"].removeprefix("Value error, ").replace("Input should be", "it should be")
        raise InputError(f"{place}: {key or 'the value'} is {fault['input']!r}; {advice}.") from None


def _section_at(section: type[BaseModel], path: tuple[Any, ...]) -> type[BaseModel]:
    for part in path:
        if field := section.model_fields.get(part):
            inner = [field.annotation, *get_args(field.annotation)]
            section = next((kind for kind in inner if isinstance(kind, type) and issubclass(kind, BaseModel)), section)
    return section


def unknown(kind: str, name: str, known: list[str], shown: str | None = None) -> str:
    """A sentence about an unknown name, with the nearest known one and the full list."""
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(known[:40]) + (", …" if len(known) > 40 else "")
    return f"unknown {kind} '{shown or name}'.{hint} Choose from: {listed}."


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`, table by table. A prior is replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping) and "dist" not in value
        result[key] = merged(result[key], value) if nested else value
    return result
