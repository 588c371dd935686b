"""A study: data, and the settings to analyse them with."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import Reading, read_with_efforts
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.examples import locate
from sphyrna.inputs.studies.model_options import NAMING_INDICES
from sphyrna.inputs.studies.overrides import override
from sphyrna.inputs.studies.settings import CatchChange, StudySettings, merged, unknown, validated
from sphyrna.inputs.studies.toml import check_path, read_toml
from sphyrna.tools.aspic.input_file import is_aspic, read_aspic
from sphyrna.tools.registry import effort_names, index_is_optional, with_index_names, with_plain_keys

Data: TypeAlias = str | Path | pd.DataFrame
_FILE_OPTIONS = ("index_file", "se_file")


def study_document(data: Data, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], Path, Path | pd.DataFrame]:
    """The settings of a study file, if `data` is one, under the caller's; the folder of its paths; and its data."""
    if not isinstance(data, str | Path | pd.DataFrame):
        raise InputError(f"The data must be a DataFrame, a path or an example's name, not a {type(data).__name__}.")
    changes = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(data, pd.DataFrame) or Path(data).suffix.lower() != ".toml":
        return changes, Path(), data if isinstance(data, pd.DataFrame) else locate(data, Path())
    path = Path(data).expanduser()
    document, text = read_toml(path)
    for named in _named_files(document):
        check_path(path.name, text, named)
    if not isinstance(document.get("data"), str):
        raise InputError(f'{path.name} names no data. Add a line such as data = "stock.csv" above its first table.')
    # Paths that the caller gives are relative to the caller, not to the study file.
    if isinstance(read := changes.get("read"), Mapping):
        changes["read"] = {**read, **_files_under(Path.cwd(), read)}
    settings = override(with_plain_keys(document), with_plain_keys(changes))
    return settings, path.parent, locate(document["data"], path.parent)


def study_files(data: Data, overrides: Mapping[str, Any]) -> tuple[Path, ...]:
    """Every file that a study reads, those of its scenarios and its own included."""
    document, folder, _ = study_document(data, overrides)
    files = [] if isinstance(data, pd.DataFrame) else [locate(data, Path())]
    return tuple(path.absolute() for path in (*files, *(locate(name, folder) for name in _named_files(document))))


def _named_files(document: Mapping[str, Any]) -> Iterator[str | Path]:
    """The paths in settings that have yet to be checked, as they are written."""
    scenarios = document.get("scenarios")
    for part in (document, *(scenarios.values() if isinstance(scenarios, Mapping) else ())):
        if isinstance(part, Mapping):
            read = part["read"] if isinstance(part.get("read"), Mapping) else {}
            for given in (part.get("data"), *map(read.get, _FILE_OPTIONS)):
                paths = given if isinstance(given, list | tuple) else [given]
                yield from (path for path in paths if isinstance(path, str | Path))


def _files_under(folder: Path, read: Mapping[str, Any]) -> dict[str, Any]:
    """The options that name one file or several, with each path starting from `folder`."""

    def placed(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return tuple(map(placed, given))
        return folder / Path(given).expanduser() if isinstance(given, str | Path) else given

    return {key: placed(read[key]) for key in _FILE_OPTIONS if read.get(key)}


@dataclass(frozen=True, eq=False)
class Study:
    """Checked settings, and the data they name."""

    settings: StudySettings
    reading: Reading
    # Those of the reading, after the study's choice of indices and changes to the catch.
    stocks: tuple[Stock, ...]
    source: Path | pd.DataFrame
    folder: Path
    # The [aspic] table as the study gives it, without what an ASPIC input file adds.
    own_aspic: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, data: Data, overrides: Mapping[str, Any] | None = None) -> Study:
        """Read a data file, a DataFrame, an example or a study file, with `overrides` laid over its settings."""
        document, folder, source = study_document(data, overrides or {})
        is_study = not isinstance(data, pd.DataFrame) and Path(data).suffix.lower() == ".toml"
        settings = validated(StudySettings, document, Path(str(data)).name if is_study else "Settings")
        reading, aspic = _read(source, settings, folder, effort_names(settings))
        own_aspic = settings.aspic
        if aspic:
            own = {"aspic": merged(aspic, own_aspic), "estimators": settings.estimators or ("aspic",)}
            settings = settings.model_copy(update=own)
        return replace(cls._of(settings, reading, source, folder), own_aspic=own_aspic)

    @classmethod
    def _of(cls, settings: StudySettings, reading: Reading, source: Path | pd.DataFrame, folder: Path) -> Study:
        stocks = _selected(reading.stocks, settings)
        settings = with_index_names(settings, index_names(reading.stocks), index_names(stocks))
        stocks = tuple(
            stock if stock.indices else replace(stock, index_optional=index_is_optional(settings, stock))
            for stock in stocks
        )
        return cls(settings, reading, stocks, source, folder)

    def changed(self, changes: Mapping[str, Any]) -> Study:
        """The study under a scenario. The data are read again only if the scenario names other data or options."""
        document = override(with_plain_keys(self.document), with_plain_keys(changes))
        settings = validated(StudySettings, document, "Scenario")
        source = locate(changes["data"], self.folder) if changes.get("data") else self.source
        # Effort that a scenario does not fit is still effort, and must not be read as an index.
        before = effort_names(self.settings)
        efforts = list(dict.fromkeys([*before, *effort_names(settings)]))
        is_new = changes.get("data") or changes.get("read") or efforts != before
        reading, aspic = _read(source, settings, self.folder, efforts) if is_new else (self.reading, {})
        own_aspic = merged(self.own_aspic, changes.get("aspic", {}))
        if aspic and changes.get("data"):
            settings = settings.model_copy(update={"aspic": merged(aspic, own_aspic)})
        if len(reading.stocks) == len(self.stocks) == 1:
            # Another file for the one stock is still that stock, and its results belong beside the base case's.
            reading = replace(reading, stocks=(replace(reading.stocks[0], name=self.stocks[0].name),))
        return replace(Study._of(settings, reading, source, self.folder), own_aspic=own_aspic)

    @property
    def document(self) -> dict[str, Any]:
        """The settings that were given, as plain values."""
        return self.settings.model_dump(exclude_unset=True)

    @property
    def title(self) -> str:
        return self.settings.title or (self.stocks[0].name if len(self.stocks) == 1 else f"{len(self.stocks)} stocks")


def _read(
    source: Path | pd.DataFrame, settings: StudySettings, folder: Path, efforts: list[str]
) -> tuple[Reading, dict[str, Any]]:
    """The data, and the settings that an ASPIC input file has beside them."""
    options = validated(ReadOptions, settings.read, "[read]")
    if isinstance(source, Path) and is_aspic(source):
        if efforts:
            raise InputError("obsE and auxiliary name columns, which an ASPIC input file does not have. Use a table.")
        return read_aspic(source, options)
    options = options.model_copy(update=_files_under(folder, dict(options)))
    return read_with_efforts(source, options, efforts, index_is_optional(settings)), {}


def index_names(stocks: Iterable[Stock]) -> list[str]:
    return list(dict.fromkeys(index.name for stock in stocks for index in stock.indices))


def _names_in(given: Any) -> list[str]:
    """Of a setting that has yet to be checked: a name, or lists of them."""
    if isinstance(given, list | tuple):
        return [name for part in given for name in _names_in(part)]
    return [given] if isinstance(given, str) else []


def _indices_named(settings: StudySettings) -> Iterator[tuple[str, str]]:
    """Each place where a study names an index, and the name."""
    yield from ((key, name) for key in ("indices", "drop_indices") for name in getattr(settings, key))
    parts: dict[str, Any] = {"": settings} | {f"stocks.{name}.": own for name, own in settings.stocks.items()}
    for place, part in parts.items():
        for name in part.priors:
            if found := re.fullmatch(r"(?:q|observation_variance)\[(.*)\]", name, re.DOTALL):
                yield f"{place}priors.{name}", found[1]
        for key in NAMING_INDICES:
            yield from ((f"[model]: {key}", name) for name in _names_in(part.model.get(key)))


def _selected(stocks: tuple[Stock, ...], settings: StudySettings) -> tuple[Stock, ...]:
    known, names = index_names(stocks), [stock.name for stock in stocks]
    if strangers := [name for name in settings.stocks if name not in names]:
        raise InputError(f"[stocks]: {unknown('stock', strangers[0], names)}")
    # An index that is left out still counts as known, so that a scenario may drop one that has its own prior.
    for place, name in _indices_named(settings):
        if name not in known:
            raise InputError(f"{place}: {unknown('index', name, known)}")
    wanted, chosen = set(settings.indices or known) - set(settings.drop_indices), []
    for stock in stocks:
        if dropped := [index.name for index in stock.indices if index.name not in wanted]:
            kept = tuple(index for index in stock.indices if index.name in wanted)
            stock = replace(stock, indices=kept, notices=(*stock.notices, f"Left out as asked: {', '.join(dropped)}."))
        chosen.append(_with_catch(stock, settings.catch) if settings.catch else stock)
    return tuple(chosen)


def _with_catch(stock: Stock, change: CatchChange) -> Stock:
    span = f"the catches of '{stock.name}' ({year_spans(stock.years)})"
    for year, value in change.values.items():
        if year not in stock.years or value < 0:
            raise InputError(f"catch.values has {value:g} for {year}. Give a catch of 0 or more, in a year of {span}.")
    years = [year for year in stock.years if (change.from_year or -math.inf) <= year <= (change.to_year or math.inf)]
    if not years:
        raise InputError(f"catch.from_year and catch.to_year cover none of {span}. Change them.")
    catch = tuple(
        change.values.get(year, value * (change.multiply if year in years else 1))
        for year, value in zip(stock.years, stock.catch, strict=True)
    )
    notices = list(stock.notices)
    if change.multiply != 1:
        notices.append(f"Catches of {year_spans(years)} are multiplied by {change.multiply:g}.")
    if change.values:
        notices.append(f"Catches of {year_spans(change.values)} are replaced as asked.")
    return replace(stock, catch=catch, notices=tuple(notices))
