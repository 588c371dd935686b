"""ASPIC's model: continuous time with F constant within each year, and neither process error nor priors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.penalties import fixed, flat
from sphyrna.results.finding import Finding
from sphyrna.tools.aspic.settings import SERIES_TIMING, AspicSettings
from sphyrna.tools.tool import CURVE, START, TIME, Assumption, StudyModel, ToolModel


def _with(**settings: Any) -> Callable[[AspicModel], AspicModel]:
    return lambda model: replace(model, aspic=model.aspic.model_copy(update=settings))


@dataclass(frozen=True, kw_only=True)
class AspicModel(ToolModel):
    aspic: AspicSettings = field(hash=False)

    kind = "continuous time, with index error only"
    assumptions = (
        CURVE,
        replace(START, without=_with(penalty=0.0, B1K_bounds=None)),
        Assumption(
            "its bounds and fixed values",
            ("K",),
            without=_with(K_bounds=None, MSY_bounds=None, Fmsy_bounds=None, Fmsy=None),
        ),
        Assumption("least absolute values", options=("objective",)),
        Assumption("its weights and series types", options=("average_indices",), without=_with(series={})),
        Assumption("conditioning on effort", without=_with(conditioning="YLD")),
        TIME,
    )

    @classmethod
    def of(cls, stock: Stock, aspic: AspicSettings, study: StudyModel) -> Self:
        curves: dict[str, dict[str, Any]] = {"LOGISTIC": {"production": "schaefer"}, "FOX": {"production": "fox"}}
        options = {**curves.get(aspic.curve, {"shape": "estimate"}), "initial_depletion": "estimate"}
        options |= {
            "time": "continuous",
            "average_indices": [name for name, own in aspic.series.items() if own.is_average],
        }
        options |= {"objective": "absolute" if aspic.objective == "LAV" else "squares"}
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
            raise InputError(
                'Projections of aspic need its bootstrap. Give mode = "BOT" under [aspic], or --bootstrap.'
            )

    def check_simulable(self) -> None:
        if self.aspic.conditioning == "EFT":
            raise InputError(
                "simulate does not support aspic's conditioning on effort (EFT): its data have exact catches, and no "
                'effort. Give conditioning = "YLD" under [aspic], or leave aspic out.'
            )

    def without_intervals(self) -> Self:
        return replace(self, aspic=self.aspic.model_copy(update={"mode": "FIT"})) if self.aspic.mode == "BOT" else self
