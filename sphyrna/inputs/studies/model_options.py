"""The options of ``[model]`` that assessments made with other tools need. Each is off unless it is given."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from sphyrna.inputs.studies.section import Section

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
NAMING_INDICES = ("average_indices", "creep_indices", "same_q", "same_variance")
"""The options whose values are names of indices."""


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lower limit first, and below the upper")
    return pair


def _limit(given: object) -> str:
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%?)\s*[*×x]?\s*(bmsy|k)\s*", str(given).lower())
    if found and float(found[1]):
        return f"{float(found[1]) / (100 if found[2] else 1):g} {found[3].capitalize()}"
    if given != "":
        raise ValueError('give a multiple of Bmsy or of K, such as "0.4 Bmsy" or "0.2 K"')
    return ""


Range = Annotated[tuple[NotNegative, Positive], AfterValidator(_in_order)]


class SoftBounds(Section):
    """Limits that a quantity may pass only at a steep cost. A lower limit of 0 is none."""

    depletion: Range | None = None
    K: Range | None = None
    process_sd: Range | None = None
    observation_sd: Range | None = None


class FeatureSettings(Section):
    """Part of the ``[model]`` table."""

    time: Literal["discrete", "continuous"] = Field(
        default="discrete", description="discrete (the default), or continuous, in which F is an instantaneous rate."
    )
    average_indices: tuple[str, ...] = Field(
        default=(), description="In continuous time, the indices that follow the year's average biomass."
    )
    fishing: Literal["from_catch", "random_walk"] = Field(
        default="from_catch", description="How F comes about: from_catch (the default), or a random_walk."
    )
    steps_per_year: int = Field(default=16, ge=1, le=64, description="Of a random walk in F; 16 unless given.")
    reference_points: Literal["deterministic", "stochastic"] = Field(
        default="deterministic", description="deterministic (the default), or stochastic to allow for process error."
    )
    objective: Literal["squares", "absolute"] = Field(
        default="squares", description="What least-squares adds up: squares (the default) or absolute values."
    )
    likelihood_priors: Literal["none", "stated", "all"] = Field(
        default="none", description="The priors that likelihood fits use: none (the default), stated or all."
    )
    outlier_share: float = Field(default=0.05, gt=0, le=0.5, description="Of robust errors; 0.05 unless given.")
    outlier_spread: float = Field(
        default=5.0, gt=1, le=100, description="How many times wider outliers are; 5 unless given."
    )
    status_time: float | None = Field(
        default=None, description="The decimal year at which status is read; each estimator's own unless given."
    )
    added_sd: float = Field(default=0.0, ge=0, le=5, description="A known log-scale error added to every index value.")
    depensation: float = Field(
        default=0.0, ge=0, lt=1, description="The B/K below which production falls in proportion to biomass."
    )
    scale_r: bool = Field(
        default=True, description="With an estimated shape, Fmsy is r/2; false gives the plain Pella-Tomlinson r."
    )
    limit: Annotated[str, BeforeValidator(_limit)] = Field(
        default="", description="A biomass limit to report status against, such as '0.4 Bmsy' or '0.2 K'."
    )
    creep: Annotated[float, Field(ge=-0.2, le=0.25)] | Literal["estimate"] = Field(
        default=0.0, description="The share by which catchability grows each year, such as 0.02; or estimate."
    )
    creep_indices: tuple[str, ...] = Field(default=(), description="The indices that creep; all unless given.")
    same_variance: tuple[tuple[str, ...], ...] = ()
    same_q: tuple[tuple[str, ...], ...] = ()
    catch_sd: NotNegative | tuple[NotNegative, ...] = Field(
        default=0.0, description="The known log-scale error of the catches, in state-space fits."
    )
    catch_errors: Literal["random", "under", "robust"] = Field(
        default="random", description="random (the default), under if catches are under-reported, or robust."
    )
    process_from: int | Literal["first_index"] | None = Field(
        default=None, description="The first year with full process error, or first_index."
    )
    process_scaling: bool = False
    depletion_floor: float = Field(default=0.0, ge=0, le=0.1)
    soft_bounds: SoftBounds = SoftBounds()

    @field_validator("creep_indices")
    @classmethod
    def _with_creep(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if names and not info.data.get("creep", True):
            raise ValueError("give creep too, or remove it")
        return names
