"""Check a study's ``[jabba]``, ``[spict]`` and ``[aspic]`` tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.given import named as names_meant
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers import jabba, spict
from sphyrna.inputs.studies.peers.aspic import AspicSettings
from sphyrna.inputs.studies.peers.keys import R_TOOLS, by_index_name, dotted, refuse_unsupported, refuse_without
from sphyrna.inputs.studies.settings import Scenario, StudySettings, unknown, validated


def jabba_settings(table: Mapping[str, Any]) -> jabba.JabbaSettings:
    refuse_unsupported("jabba", table, jabba.UNSUPPORTED)
    refuse_without("jabba", table, "auxiliary", ("auxiliary.type", "auxiliary.lag"))
    settings = validated(jabba.JabbaSettings, table, "[jabba]")
    if settings.auxiliary and settings.auxiliary_type != "effort":
        raise InputError('[jabba]: auxiliary needs auxiliary.type = "effort". No other type is supported.')
    return settings


def spict_settings(table: Mapping[str, Any]) -> spict.SpictSettings:
    refuse_unsupported("spict", table, spict.UNSUPPORTED)
    refuse_without("spict", table, "obsE", spict.OF_EFFORT)
    nested: dict[str, Any] = {}
    for key, value in table.items():
        group, dot, name = key.partition(".")
        if dot and group in ("priors", "phases", "ini"):
            nested.setdefault(group, {})[name] = value
        else:
            nested[key] = value
    return validated(spict.SpictSettings, nested, "[spict]")


def aspic_settings(table: Mapping[str, Any]) -> AspicSettings:
    return validated(AspicSettings, table, "[aspic]")


def _before_reading(tables: Scenario) -> tuple[jabba.JabbaSettings, spict.SpictSettings]:
    """Only the settings that bear on how the data are read. The others cannot be checked before that."""
    of_jabba = {key: value for key, value in dotted(tables.jabba).items() if key in ("auxiliary", "b.prior")}
    of_spict = {key: value for key, value in tables.spict.items() if key == "obsE"}
    return validated(jabba.JabbaSettings, of_jabba, "[jabba]"), validated(spict.SpictSettings, of_spict, "[spict]")


def effort_names(settings: StudySettings) -> list[str]:
    """The columns that the study, or a scenario on the same data, names as effort."""
    parts = [settings, *(scenario for scenario in settings.scenarios.values() if not scenario.data)]
    return list(dict.fromkeys(name for part in parts for tool in _before_reading(part) for name in tool.effort_names))


def index_is_optional(settings: StudySettings, stock: Stock | None = None) -> bool:
    """Whether every estimator can do without an index, given the stock's effort or, without one, any that is named."""
    of_jabba, of_spict = _before_reading(settings)

    def has(names: Sequence[str]) -> bool:
        return bool(names_meant(names, [effort.name for effort in stock.efforts]) if stock else names)

    able = {"jabba": of_jabba.b_prior or has(of_jabba.effort_names), "spict": has(of_spict.effort_names)}
    return bool(settings.estimators) and all(able.get(name) for name in settings.estimators)


def _index_names(stocks: Sequence[Stock]) -> list[str]:
    return list(dict.fromkeys(index.name for stock in stocks for index in stock.indices))


def with_index_names(settings: StudySettings, read: Sequence[Stock], kept: Sequence[Stock]) -> StudySettings:
    """The settings with each list of values by index as a table by name, and every name and table checked."""
    names = _index_names(read)
    tables = {
        tool: by_index_name(tool, dotted(getattr(settings, tool)), names, _index_names(kept))
        for tool in R_TOOLS
        if getattr(settings, tool)
    }
    if "q1.prior" in tables.get("jabba", {}):
        # It belongs to the first index of the file, whichever a scenario leaves out.
        tables["jabba"].setdefault("sets.q", {name: number for number, name in enumerate(names, 1)})
    settings = settings.model_copy(update=tables)
    jabba_settings(settings.jabba)
    spict_settings(settings.spict)
    named = {"[aspic]: series": list(aspic_settings(settings.aspic).series)}
    for model in (settings.model, *(own.model for own in settings.stocks.values())):
        averaged = model.get("average_indices")
        named.setdefault("[model]: average_indices", []).extend(
            [averaged] if isinstance(averaged, str) else averaged if isinstance(averaged, list | tuple) else ()
        )
        for key in ("same_q", "same_variance"):
            groups = model[key] if isinstance(model.get(key), list | tuple) else ()
            members = [name for group in groups if isinstance(group, list | tuple) for name in group]
            named.setdefault(f"[model]: {key}", []).extend(members)
    for place, given in named.items():
        if strangers := [name for name in given if name not in names]:
            raise InputError(f"{place}: {unknown('index', str(strangers[0]), names)}")
    return settings
