"""The names and coordinates that a PyMC model and its draws in ArviZ have in common."""

from typing import Any

import numpy as np

from sphyrna.model.posterior import Member


def variable_name(name: str, subject: str, several: bool) -> str:
    """A parameter's name in PyMC, which forbids slashes and gives double colons a meaning."""
    return (f"{subject}: {name}" if several and subject else name).replace("/", "|").replace("::", ":")


def coordinates_of(member: Member, several: bool) -> dict[str, Any]:
    """The years of a stock's states, the names of its indices, and each observation's index and year."""
    observations = member.observations
    labels = zip(observations.index, observations.years[0] + observations.year, strict=True)
    own = {
        "year": observations.years[0] + np.arange(member.n_states or len(observations.years) + 1),
        "index_name": list(observations.index_names),
        "observation": [f"{observations.index_names[index]} {year}" for index, year in labels],
    }
    return {variable_name(name, member.stock.name, several): values for name, values in own.items()}
