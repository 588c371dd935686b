"""What each tool supplies: its table of settings, and the model that they make under a study's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.overrides import override
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import FitSettings, validated
from sphyrna.model.model import EffortOptions, Model
from sphyrna.model.priors import Prior
from sphyrna.results.finding import Finding


@dataclass(frozen=True)
class Assumption:
    """The priors and the options of ``[model]`` that it consists of, and how to take out what else it does."""

    name: str
    priors: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    without: Callable[[Any], Model] = lambda model: model

    @property
    def words(self) -> str:
        return Finding(f"tools.{self.name}")


CURVE = Assumption("curve", ("shape",))
START = Assumption("start", ("initial_depletion",))
R_AND_K = Assumption("r_and_K", ("r", "K"))
TIME = Assumption("time")
EFFORT = Assumption("effort", without=lambda model: replace(model, effort=EffortOptions()))


@dataclass(frozen=True)
class ToolModel(Model):
    """The one model as a tool has it.

    Its kind of model, and then each of its `assumptions`, are the steps by which "why they differ" reaches it from
    another estimator.
    """

    name: ClassVar[str]
    table: ClassVar[type[ToolSettings]]
    assumptions: ClassVar[tuple[Assumption, ...]]

    @classmethod
    def of(cls, stock: Stock, settings: Any, study: StudyModel) -> Self:
        """From its checked `table`, wherever the study is silent."""
        raise NotImplementedError

    @property
    def kind(self) -> str:
        return Finding(f"tools.{self.name}_kind")

    def check(self, stock: Stock, fit: FitSettings) -> None:
        """Refuse what the tool cannot fit."""

    def check_projectable(self, fit: FitSettings) -> None:
        """Refuse settings that leave its fit without draws."""

    def check_simulable(self) -> None:
        """Refuse settings that simulated data cannot test."""

    def unused(self, stock: Stock) -> list[str]:
        """A notice for each part of the data that it takes otherwise than other estimators do."""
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
        # Each tool has its own meaning for r, whatever the shape.
        own_options = {"scale_r": False, **options}
        if "production" in self.stated or "shape" in self.stated or "shape" in self.priors:
            own_options = {key: value for key, value in own_options.items() if key not in ("production", "shape")}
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
    """A tool's table in a study file. `place` is its heading. The keys `for_reading` bear on how the data are read."""

    place: ClassVar[str]
    for_reading: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        return validated(cls, table, cls.place)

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


class RSettings(ToolSettings):
    """Settings under their names in R: dotted names as keys, and settings by position as settings by name."""

    # The keys with a value for each index. Each has the key that numbers its values, if any does.
    by_index: ClassVar[Mapping[str, str]]
    # Arguments that the tool has and Sphyrna does not, with what to do instead.
    unsupported: ClassVar[Mapping[tuple[str, ...], str]]
    # The key that names a series of effort, followed by those that need one.
    of_effort: ClassVar[tuple[str, ...]]
    # The fields that are tables of their own, as priors is in priors.logr.
    sections: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def plain(cls, table: Any, prefix: str = "") -> Any:
        """Undo TOML's nesting of ``r.prior`` and ``r.dist``, which in R are two plain names."""
        if not isinstance(table, Mapping):
            return table
        flat: dict[str, Any] = {}
        for key, value in table.items():
            # TOML cannot give auxiliary both a value and keys of its own, so that value may be auxiliary.column.
            name = "auxiliary" if f"{prefix}{key}" == "auxiliary.column" else f"{prefix}{key}"
            is_nested = isinstance(value, Mapping) and name not in cls.by_index
            flat |= cls.plain(value, f"{name}.") if is_nested else {name: value}
        return flat

    @classmethod
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        """Give each value of a list to its index, so that it stays with that index when a scenario drops another."""
        named, indices = dict(table), ", ".join(read)
        for key in filter(table.__contains__, cls.by_index):
            values = table[key]
            if isinstance(values, Mapping):
                if strangers := [name for name in values if name not in read]:
                    raise InputError(f"{cls.place}: {key} names '{strangers[0]}', but the indices are {indices}.")
                continue
            is_list = isinstance(values, list | tuple)
            is_nested = is_list and any(isinstance(value, list | tuple) for value in values)
            if not is_list or (key.startswith(("priors", "stdevfac")) and not is_nested):
                named[key] = dict.fromkeys(read, values)
            elif numbers := named.get(cls.by_index[key]):
                if set(numbers.values()) != set(range(1, len(values) + 1)):
                    raise InputError(f"{cls.place}: {key} needs one value for each number in {cls.by_index[key]}.")
                named[key] = {name: values[int(number) - 1] for name, number in numbers.items()}
            elif len(values) in (len(read), len(kept)):
                named[key] = dict(zip(read if len(values) == len(read) else kept, values, strict=True))
            else:
                raise InputError(f"{cls.place}: {key} has {len(values)} values. Give one for each index: {indices}.")
        return named

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        for names, reason in cls.unsupported.items():
            if given := [key for key in table if key in names]:
                raise InputError(f"{cls.place}: {given[0]} is not supported. {reason}")
        needed, *others = cls.of_effort
        if needed not in table and (given := [key for key in others if key in table]):
            raise InputError(
                f'{cls.place}: {given[0]} needs a series of effort. Name its column, as in {needed} = "effort".'
            )
        nested: dict[str, Any] = {}
        for key, value in table.items():
            group, dot, name = key.partition(".")
            if dot and group in cls.sections:
                nested.setdefault(group, {})[name] = value
            else:
                nested[key] = value
        return super().of(nested)
