"""The effort of each fleet, for a fit that is conditioned on it."""

from __future__ import annotations

import numpy as np

from sphyrna.errors import FitError
from sphyrna.estimators.continuous.effort import Effort
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.observations import Observations
from sphyrna.tools.aspic.model import AspicModel


def fleet_effort(stock: Stock, model: AspicModel, observations: Observations) -> Effort:
    catch, names = observations.catch, observations.index_names
    if model.aspic.conditioning == "YLD":
        return Effort.none(observations)
    shares = {name: share for name, share in _shares(stock, model).items() if name in names}
    if not shares:
        raise FitError(
            'Conditioning on effort (EFT) needs a series of type CC or CE. Keep one, or give conditioning = "YLD".'
        )
    fleets = np.array([names.index(name) for name in shares])
    yearly, left = np.zeros((len(catch), len(fleets))), np.ones(len(catch))
    for column, (name, share) in enumerate(shares.items()):
        if name not in model.settings.average_indices:
            raise FitError(f"The yield of '{name}' follows the year's average biomass. Add it to average_indices.")
        own = observations.index == fleets[column]
        years = observations.year[own]
        yearly[years, column] = (share * catch)[years] / np.exp(observations.log_value[own])
        left[years] -= share[years]
    return Effort(fleets, yearly, catch * np.where(left > 1e-12, left, 0))


def _shares(stock: Stock, model: AspicModel) -> dict[str, np.ndarray]:
    """Each fleet's share of each year's catch. Shares, since a study may have changed the catches as read."""
    names, count = [name for name, own in model.aspic.series.items() if own.has_catch], len(stock.catch)
    catches = {name: np.array(own[:count]) for name, own in stock.fleets}
    if set(names) <= set(catches):
        total = np.sum(list(catches.values()), axis=0)
        return {name: catches[name] / np.where(total > 0, total, 1) for name in names}
    if len(names) > 1 or catches:
        unknown = next(name for name in names if name not in catches)
        raise FitError(
            f"Conditioning on effort (EFT) needs each fleet's own catches, and those of '{unknown}' are not known. "
            "Give the fleets in an ASPIC input file, or give one catch column and one series of type CC."
        )
    return {names[0]: np.ones(count)}
