"""ASPIC's model: continuous time with F constant within each year, and neither process error nor priors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers.aspic import SERIES_TIMING, AspicSettings
from sphyrna.model.model import Model
from sphyrna.model.peers.recipe import Recipe
from sphyrna.model.penalties import fixed, flat


def recipe(stock: Stock, aspic: AspicSettings) -> Recipe:
    curves: dict[str, dict[str, Any]] = {"LOGISTIC": {"production": "schaefer"}, "FOX": {"production": "fox"}}
    options = {**curves.get(aspic.curve, {"shape": "estimate"}), "initial_depletion": "estimate"}
    options |= {"time": "continuous", "average_indices": [name for name, own in aspic.series.items() if own.is_average]}
    options |= {"objective": "absolute" if aspic.objective == "LAV" else "squares"}
    known = {"initial_depletion": aspic.B1K, "MSY": aspic.MSY, "K": aspic.K}
    known |= {f"q[{name}]": 1.0 if str(own.type)[0] == "B" else own.q for name, own in aspic.series.items()}
    priors = {"MSY": flat("aspic")} | {name: fixed(value, "aspic") for name, value in known.items() if value}
    return Recipe(aspic, options, priors)


def data(stock: Stock, model: Model) -> Stock:
    """Each index at the time of its type. One without weight is left out, as are values after the last catch."""
    indices = []
    for index in stock.indices:
        own = model.tool.series.get(index.name)
        if own is None or own.weight:
            timed = replace(index, timing=SERIES_TIMING[own.type], timings=()) if own and own.type else index
            indices.append(timed.between(timed.years[0], stock.last_year + stock.lead(timed)))
    return replace(stock, indices=tuple(indices))
