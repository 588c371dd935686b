"""The ``[aspic]`` table, which an ASPIC input file fills in."""

# pydantic copies each default.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from sphyrna.errors import InputError
from sphyrna.inputs.studies.model_options import NotNegative, Positive, Range
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, unknown, validated
from sphyrna.tools.tool import ToolSettings

SERIES_TIMING = {"CC": 0.5, "CE": 0.5, "I0": 0.0, "I1": 0.5, "I2": 1.0, "B0": 0.0, "B1": 0.5, "B2": 1.0}
"""The time of year that each type of series sees. The middle stands for the year's average."""


def _shapes(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] < SHAPE_LIMITS[0] or bounds[1] > SHAPE_LIMITS[1]:
        raise ValueError(f"give values of Bmsy/K from {SHAPE_LIMITS[0]} to {SHAPE_LIMITS[1]}")
    return bounds


class AspicSeries(Section):
    """One index. Without a type it sees the biomass at its own time of year."""

    type: Literal["CC", "CE", "I0", "I1", "I2", "B0", "B1", "B2"] | None = None
    weight: NotNegative = 1.0
    q: Positive | None = None
    q_bounds: Range | None = None

    @property
    def has_catch(self) -> bool:
        return self.type in ("CC", "CE")

    @property
    def is_biomass(self) -> bool:
        return self.type in ("B0", "B1", "B2")

    @property
    def is_average(self) -> bool:
        return SERIES_TIMING.get(self.type or "") == 0.5


class AspicSettings(ToolSettings):
    """A value for `B1K`, `MSY`, `K`, `Fmsy` or a series' `q` fixes it. Shapes are Bmsy/K."""

    mode: Literal["FIT", "BOT", "IRF"] = "BOT"
    curve: Literal["LOGISTIC", "FOX", "GENFIT", "GENGRID"] = "LOGISTIC"
    conditioning: Literal["YLD", "EFT"] = "YLD"
    objective: Literal["SSE", "LAV"] = "SSE"
    shape_bounds: Annotated[Range, AfterValidator(_shapes)] | None = None
    shape_step: float = Field(default=0.05, ge=0.005)
    MSY_factor: float = Field(default=8.0, gt=1)
    trials: int | None = Field(default=None, ge=20, le=100_000)
    second_level: float | None = Field(default=None, gt=0, lt=1)
    max_F: float = Field(default=8.0, gt=0, le=100)
    penalty: NotNegative = 0.0
    B1K: Positive | None = None
    MSY: Positive | None = None
    K: Positive | None = None
    Fmsy: Positive | None = None
    B1K_bounds: Range | None = None
    MSY_bounds: Range | None = None
    K_bounds: Range | None = None
    Fmsy_bounds: Range | None = None
    series: dict[str, AspicSeries] = {}

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        return validated(cls, table, "[aspic]")

    @classmethod
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        if strangers := [name for name in cls.of(table).series if name not in read]:
            raise InputError(f"[aspic]: series: {unknown('index', strangers[0], list(read))}")
        return dict(table)
