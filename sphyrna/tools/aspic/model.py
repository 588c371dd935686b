"""ASPIC's model and the ``[aspic]`` table: F constant within each year, and neither process error nor priors."""

# pydantic copies each default.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.model_options import NotNegative, Positive, Range
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import SHAPE_LIMITS, FitSettings, unknown
from sphyrna.model.penalties import fixed, flat
from sphyrna.results.finding import Finding
from sphyrna.tools.tool import CURVE, START, TIME, Assumption, StudyModel, ToolModel, ToolSettings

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
    def is_biomass(self) -> bool:
        return self.type in ("B0", "B1", "B2")


class AspicSettings(ToolSettings):
    """A value for `B1K`, `MSY`, `K`, `Fmsy` or a series' `q` fixes it. Shapes are Bmsy/K."""

    place = "[aspic]"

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
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        if strangers := [name for name in cls.of(table).series if name not in read]:
            raise InputError(f"[aspic]: series: {unknown('index', strangers[0], list(read))}")
        return dict(table)


def _with(**settings: Any) -> Callable[[AspicModel], AspicModel]:
    return lambda model: replace(model, aspic=model.aspic.model_copy(update=settings))


@dataclass(frozen=True, kw_only=True)
class AspicModel(ToolModel):
    aspic: AspicSettings = field(hash=False)

    name, table = "aspic", AspicSettings
    assumptions = (
        CURVE,
        replace(START, without=_with(penalty=0.0, B1K_bounds=None)),
        Assumption("bounds", ("K",), without=_with(K_bounds=None, MSY_bounds=None, Fmsy_bounds=None, Fmsy=None)),
        Assumption("absolute_values", options=("objective",)),
        Assumption("series", options=("average_indices",), without=_with(series={})),
        Assumption("conditioning", without=_with(conditioning="YLD")),
        TIME,
    )

    @classmethod
    def of(cls, stock: Stock, aspic: AspicSettings, study: StudyModel) -> Self:
        curves: dict[str, dict[str, Any]] = {"LOGISTIC": {"production": "schaefer"}, "FOX": {"production": "fox"}}
        options = {
            **curves.get(aspic.curve, {"shape": "estimate"}),
            "initial_depletion": "estimate",
            "time": "continuous",
            "average_indices": [name for name, own in aspic.series.items() if SERIES_TIMING.get(own.type or "") == 0.5],
            "objective": "absolute" if aspic.objective == "LAV" else "squares",
        }
        known = {"initial_depletion": aspic.B1K, "MSY": aspic.MSY, "K": aspic.K}
        known |= {f"q[{name}]": 1.0 if own.is_biomass else own.q for name, own in aspic.series.items()}
        priors = {"MSY": flat("aspic")} | {name: fixed(value, "aspic") for name, value in known.items() if value}
        return replace(cls(**study.over(stock, options, priors), aspic=aspic), most_F=aspic.max_F)

    def sees(self, stock: Stock) -> Stock:
        """Each index at the time of its type. One without weight is left out, as are values after the last catch."""
        indices = []
        for index in stock.indices:
            own = self.aspic.series.get(index.name)
            if own is None or own.weight:
                timed = replace(index, timing=SERIES_TIMING[own.type], timings=()) if own and own.type else index
                indices.append(timed.between(timed.years[0], stock.last_year + stock.lead(timed)))
        return replace(stock, indices=tuple(indices))

    def unused(self, stock: Stock) -> list[str]:
        years, lines = {index.name: index.years for index in self.sees(stock).indices}, list[str]()
        for index in stock.indices:
            series = self.aspic.series.get(index.name)
            if index.name not in years:
                lines.append(Finding("tools.no_weight", index=index.name))
            elif late := set(index.years) - set(years[index.name]):
                lines.append(Finding("tools.after_the_catches", index=index.name, years=sorted(late)))
            elif series and series.is_biomass and series.q not in (None, self.fixed(f"q[{index.name}]")):
                lines.append(Finding("tools.q_of_biomass", index=index.name, type=series.type))
        return lines

    def has_bootstrap(self, fit: FitSettings) -> bool:
        return self.aspic.mode == "BOT" or "bootstrap" in fit.model_fields_set

    def check_projectable(self, fit: FitSettings) -> None:
        if not self.has_bootstrap(fit):
            raise InputError('Projecting aspic needs its bootstrap. Give mode = "BOT" under [aspic], or --bootstrap.')

    def check_simulable(self) -> None:
        if self.aspic.conditioning == "EFT":
            raise InputError(
                "simulate does not support aspic's conditioning on effort (EFT): its data have exact catches, and no "
                'effort. Give conditioning = "YLD" under [aspic], or leave aspic out.'
            )

    def without_intervals(self) -> Self:
        return replace(self, aspic=self.aspic.model_copy(update={"mode": "FIT"})) if self.aspic.mode == "BOT" else self
