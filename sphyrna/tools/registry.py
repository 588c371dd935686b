"""The tools by name, and what a study asks of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import Scenario, StudySettings, validated
from sphyrna.model.model import Model
from sphyrna.tools.aspic.model import AspicModel
from sphyrna.tools.jabba.model import JabbaModel
from sphyrna.tools.spict.model import SpictModel
from sphyrna.tools.tool import StudyModel, ToolModel, ToolSettings

TOOLS: dict[str, type[ToolModel]] = {tool.name: tool for tool in (JabbaModel, SpictModel, AspicModel)}
"""Each by the name of its estimator, which is that of its table in a study file too."""


def with_tools(stock: Stock, settings: StudySettings, study: StudyModel) -> Model:
    """The model of Sphyrna's own estimators, which brings along those of the tools that the study runs."""
    models = {
        name: tool.of(stock, tool.table.of(getattr(settings, name)), study)
        for name, tool in TOOLS.items()
        if name in settings.estimators
    }
    are_alone = models and all(name in models for name in settings.estimators)
    return replace(study.build({**study.stated, **(study.implied if are_alone else {})}), tools=models)


def tool_models(model: Model) -> list[ToolModel]:
    """Those that a study's model brings along."""
    return [own for own in model.tools.values() if isinstance(own, ToolModel)]


def with_plain_keys(document: Mapping[str, Any]) -> dict[str, Any]:
    """A study with one spelling for each key of a tool's table."""
    return {key: TOOLS[key].table.plain(value) if key in TOOLS else value for key, value in document.items()}


def _before_reading(tables: Scenario, name: str) -> ToolSettings:
    """Only the settings that bear on how the data are read. The others cannot be checked before that."""
    kind = TOOLS[name].table
    table = {key: value for key, value in kind.plain(getattr(tables, name)).items() if key in kind.for_reading}
    return validated(kind, table, kind.place)


def effort_names(settings: StudySettings) -> list[str]:
    """The columns that the study, or a scenario on the same data, names as effort."""
    parts = [settings, *(scenario for scenario in settings.scenarios.values() if not scenario.data)]
    tables = [_before_reading(part, tool) for part in parts for tool in TOOLS]
    return list(dict.fromkeys(name for table in tables for name in table.effort_names))


def index_is_optional(settings: StudySettings, stock: Stock | None = None) -> bool:
    """Whether every estimator can do without an index, given the stock's effort or, without one, any that is named."""

    def can_do_without(name: str) -> bool:
        own = _before_reading(settings, name)
        efforts = named(own.effort_names, [effort.name for effort in stock.efforts]) if stock else own.effort_names
        return own.fits_catches_alone or bool(efforts)

    return bool(settings.estimators) and all(name in TOOLS and can_do_without(name) for name in settings.estimators)


def with_index_names(settings: StudySettings, read: Sequence[str], kept: Sequence[str]) -> StudySettings:
    """The settings with each list of values by index as a table by name, and every tool's table checked."""
    tables = {}
    for name, tool in TOOLS.items():
        if table := getattr(settings, name):
            tables[name] = tool.table.with_index_names(tool.table.plain(table), read, kept)
            tool.table.of(tables[name])
    return settings.model_copy(update=tables)
