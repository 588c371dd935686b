"""Check a study's ``[jabba]``, ``[spict]`` and ``[aspic]`` tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers import jabba, spict
from sphyrna.inputs.studies.peers.aspic import AspicSettings
from sphyrna.inputs.studies.peers.keys import R_TOOLS, by_index_name, dotted, refuse_unsupported
from sphyrna.inputs.studies.settings import StudySettings, unknown, validated


def jabba_settings(table: Mapping[str, Any]) -> jabba.JabbaSettings:
    refuse_unsupported("jabba", table, jabba.UNSUPPORTED)
    return validated(jabba.JabbaSettings, table, "[jabba]")


def spict_settings(table: Mapping[str, Any]) -> spict.SpictSettings:
    refuse_unsupported("spict", table, spict.UNSUPPORTED)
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
