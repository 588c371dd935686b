"""What each tool supplies: its table of settings, and the model that they make under a study's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.overrides import override
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.model import Model
from sphyrna.model.priors import Prior
from sphyrna.model.tool_options import EffortOptions


@dataclass(frozen=True)
class Assumption:
    """The priors and the options of ``[model]`` that it consists of, and how to take out what else it does."""

    words: str
    priors: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    without: Callable[[Any], Model] = lambda model: model


CURVE = Assumption("its production curve", ("shape",))
START = Assumption("its initial depletion", ("initial_depletion",))
R_AND_K = Assumption("its priors on r and K", ("r", "K"))
TIME = Assumption("the time of its status")
EFFORT = Assumption("its series of effort", without=lambda model: replace(model, effort=EffortOptions()))


@dataclass(frozen=True)
class ToolModel(Model):
    """The one model as a tool has it.

    `kind` and `assumptions` are the steps by which "why they differ" reaches it from another estimator.
    """

    kind: ClassVar[str]
    assumptions: ClassVar[tuple[Assumption, ...]]

    def check(self, stock: Stock, fit: FitSettings) -> None:
        """Refuse what the tool cannot fit."""

    def check_projectable(self, fit: FitSettings) -> None:
        """Refuse settings that leave its fit without draws."""

    def check_simulable(self) -> None:
        """Refuse settings that simulated data cannot test."""

    def unused(self, stock: Stock) -> list[str]:
        """A notice for each part of the data that it passes over."""
        return []

    def without_intervals(self) -> Self:
        """The same, spared any work that only its intervals need."""
        return self


@dataclass(frozen=True)
class StudyModel:
    """What a study says of a stock's model: its ``[model]`` table, its priors, and how options become a model."""

    stated: Mapping[str, Any]
    priors: Mapping[str, Any]
    build: Callable[[Mapping[str, Any]], Model]

    @property
    def implied(self) -> dict[str, Any]:
        """With these tools, a prior on the shape or on initial depletion is enough to have it estimated."""
        return {name: "estimate" for name in ("initial_depletion", "shape") if name in self.priors.keys() - self.stated}

    def over(self, stock: Stock, options: Mapping[str, Any], priors: Mapping[str, Prior]) -> dict[str, Any]:
        """The fields of the model with a tool's options and priors, wherever the study is silent."""
        own_options = dict(options)
        if "production" in self.stated or "shape" in self.stated or "shape" in self.priors:
            own_options = {key: value for key, value in options.items() if key not in ("production", "shape")}
        model = self.build(override({"model": own_options | self.implied}, {"model": self.stated})["model"])
        averaged = (*model.settings.average_indices, *options.get("average_indices", ()))
        model, given = model.with_options(average_indices=tuple(dict.fromkeys(averaged))), dict(model.priors)

        def is_open(name: str) -> bool:
            if self.stated.get(name) == "estimate" and priors[name].is_fixed:
                return False
            prior = given.get(name) or given.get(name.partition("[")[0])
            return prior is None or prior.source == "default"

        own = {name: prior for name, prior in priors.items() if is_open(name)}
        own = _with_one_variance(own, stock) if model.settings.weighting == "equal" else own
        return dict(vars(model.with_priors(**own)))


class ToolSettings(Section):
    """A tool's table in a study file. `for_reading` are the keys that bear on how the data are read."""

    for_reading: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        """The table, checked."""
        raise NotImplementedError

    @classmethod
    def plain(cls, table: Any) -> Any:
        """The table with one spelling for each key."""
        return table

    @classmethod
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        """The table with what it says of each index under that index's name."""
        raise NotImplementedError

    @property
    def effort_names(self) -> tuple[str, ...]:
        return ()

    @property
    def fits_catches_alone(self) -> bool:
        return False


def _with_one_variance(priors: dict[str, Prior], stock: Stock) -> dict[str, Prior]:
    """What a tool says alike of every index's variance holds for the one that they share."""
    names = [f"observation_variance[{index.name}]" for index in stock.indices]
    said = {priors.get(name) for name in names}
    if len(said) > 1:
        raise InputError(
            '[model]: weighting = "equal" has one variance for all indices, but logsdi under [spict] differs among '
            "them. Make it the same for all, or choose another weighting."
        )
    shared = {"observation_variance": priors[names[0]]} if any(said) else {}
    return {name: prior for name, prior in priors.items() if name not in names} | shared


def groups(numbers: Mapping[str, int]) -> list[list[str]]:
    """The indices that have a number in common."""
    members = [[name for name, own in numbers.items() if own == number] for number in dict.fromkeys(numbers.values())]
    return [group for group in members if len(group) > 1]
