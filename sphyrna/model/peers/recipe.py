"""What a tool's settings amount to, and the model that they make under a study's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.study import override
from sphyrna.model.model import Model
from sphyrna.model.penalties import Penalty
from sphyrna.model.priors import Prior


@dataclass(frozen=True)
class Recipe:
    """A ``[model]`` table, priors in place of the default ones, and penalties. `tool` is kept for its estimator."""

    tool: Any
    options: Mapping[str, Any]
    priors: Mapping[str, Prior]
    penalties: tuple[Penalty, ...] = field(default=())

    def model(
        self, stock: Stock, stated: Mapping[str, Any], priors: Mapping[str, Any], build: Callable[..., Model]
    ) -> Model:
        """The model with the study's `stated` options and its `priors` prevailing. `build` takes the options."""
        options = dict(self.options)
        if "production" in stated or "shape" in stated or "shape" in priors:
            options = {key: value for key, value in options.items() if key not in ("production", "shape")}
        options |= implied_options(stated, priors)
        model = build(override({"model": options}, {"model": stated})["model"])
        given = dict(model.priors)
        averaged = (*model.settings.average_indices, *self.options.get("average_indices", ()))
        model = model.with_options(average_indices=tuple(dict.fromkeys(averaged)))

        def is_open(name: str) -> bool:
            if stated.get(name) == "estimate" and self.priors[name].is_fixed:
                return False
            prior = given.get(name) or given.get(name.partition("[")[0])
            return prior is None or prior.source == "default"

        own = {name: prior for name, prior in self.priors.items() if is_open(name)}
        own = _with_one_variance(own, stock) if model.settings.weighting == "equal" else own
        return replace(model, priors=tuple((given | own).items()), penalties=self.penalties, tool=self.tool)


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


def implied_options(stated: Mapping[str, Any], priors: Mapping[str, Any]) -> dict[str, Any]:
    """With these tools, a prior on the shape or on initial depletion is enough to have it estimated."""
    return {name: "estimate" for name in ("initial_depletion", "shape") if name in priors and name not in stated}


def groups(numbers: Mapping[str, int]) -> list[list[str]]:
    """The indices that have a number in common."""
    members = [[name for name, own in numbers.items() if own == number] for number in dict.fromkeys(numbers.values())]
    return [group for group in members if len(group) > 1]
