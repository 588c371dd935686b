"""What is kept of each scenario's fits so that the scenarios can be drawn over one another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons.tables import stacked_tables
from sphyrna.model.quantities import CHANCES
from sphyrna.results.fit import Fit

_YEARLY = ("B", *CHANCES, *(chance.name for chance in CHANCES.values()))
_POINTS = 60


def smoothed(draws: np.ndarray, limits: tuple[float, float], bins: int = 160) -> tuple[np.ndarray, np.ndarray]:
    """The density of the log of the draws between two limits: a histogram smoothed with Silverman's bandwidth."""
    logs, (low, high) = np.log(draws[draws > 0]), np.log(limits)
    step = (high - low) / bins
    # The histogram reaches past the limits, so that the curve does not sag at them.
    edges = low + step * np.arange(-bins // 2, 3 * bins // 2 + 1)
    inside = logs[(logs >= low) & (logs <= high)]
    spread = min(inside.std(), np.ptp(np.quantile(inside, [0.25, 0.75])) / 1.34) if len(inside) else 0.0
    kernel = np.exp(-0.5 * (np.arange(-bins // 2, bins // 2 + 1) / max(spread * len(draws) ** -0.2 / step, 0.7)) ** 2)
    density = np.convolve(np.histogram(logs, edges)[0], kernel / kernel.sum(), "valid") / (len(draws) * step)
    return np.exp(low + step * (np.arange(bins) + 0.5)), density


def draws_of(fit: Fit, quantity: str) -> np.ndarray:
    """A quantity's positive, finite draws, which may be none. Final abundance is taken from the paths if need be."""
    if quantity == "B_last" and quantity not in fit.draws and {"K", "depletion"} <= fit.draws.keys():
        values = fit.draws["K"] * fit.draws["depletion"]
    else:
        values = fit.draws.get(quantity, np.array([]))
    return values[(values > 0) & np.isfinite(values)]


def density_table(fit: Fit, quantities: Sequence[str]) -> pd.DataFrame:
    """The density of the log of each quantity that varies among a fit's draws."""
    rows: list[tuple[str, float, float]] = []
    for quantity in quantities:
        draws = draws_of(fit, quantity)
        low, high = np.quantile(draws, [0.005, 0.995]) if len(draws) else (1, 1)
        if high > low * (1 + 1e-9):
            margin = (high / low) ** 0.12
            values, density = smoothed(draws, (low / margin, high * margin), _POINTS)
            rows += [(quantity, *point) for point in zip(values.tolist(), density.tolist(), strict=True)]
    return pd.DataFrame(rows, columns=["quantity", "value", "density"])


def outline(fit: Fit, quantities: Sequence[str]) -> Fit:
    """A fit without its draws, whose only tables are ``scenario_densities`` and ``scenario_trajectories``."""
    tables = {"scenario_densities": density_table(fit, quantities)}
    if "trajectory" in fit.tables:
        paths = fit.tables["trajectory"]
        tables["scenario_trajectories"] = paths[paths["quantity"].isin(_YEARLY)]
    return replace(fit, draws={}, tables=tables)


def by_scenario(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each scenario's table, joined under a first column ``scenario``."""
    return pd.concat(tables, names=["scenario"]).reset_index("scenario").reset_index(drop=True)


def overlay_tables(outlines: dict[str, list[Fit]], subject: str = "stock") -> dict[str, pd.DataFrame]:
    """The tables of each scenario's outlined fits, joined."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, fits in outlines.items():
        for name, table in stacked_tables(fits, subject).items():
            parts.setdefault(name, {})[scenario] = table
    return {name: by_scenario(tables) for name, tables in parts.items()}
