"""Each tool's model of a stock, and the data as that tool sees them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers.tables import aspic_settings, jabba_settings, spict_settings
from sphyrna.inputs.studies.settings import StudySettings
from sphyrna.model.model import Model
from sphyrna.model.peers import aspic, jabba, spict
from sphyrna.model.peers.recipe import implied_options

PEERS = {"jabba": "JABBA", "spict": "SPiCT", "aspic": "ASPIC"}
"""Each estimator, and the tool whose model it implements."""
_MODULES: dict[str, Any] = {"jabba": jabba, "spict": spict, "aspic": aspic}
_SETTINGS: dict[str, Any] = {"jabba": jabba_settings, "spict": spict_settings, "aspic": aspic_settings}


def with_peers(
    stock: Stock,
    study: StudySettings,
    stated: Mapping[str, Any],
    priors: Mapping[str, Any],
    build: Callable[[Mapping[str, Any]], Model],
) -> Model:
    """The model of Sphyrna's own estimators, which brings along those of the tools that the study runs.

    `stated` is the stock's ``[model]`` table, `priors` are those given for it, and `build` makes a model from options.
    """
    names = [name for name in PEERS if name in study.estimators]
    recipes = {name: _MODULES[name].recipe(stock, _SETTINGS[name](getattr(study, name))) for name in names}
    peers = {
        name: replace(recipe.model(stock, stated, priors, build), as_read=stock) for name, recipe in recipes.items()
    }
    alone = bool(names) and set(study.estimators) <= set(PEERS)
    return replace(build({**stated, **(implied_options(stated, priors) if alone else {})}), peers=peers)


def case_of(estimator: str, stock: Stock, model: Model) -> tuple[Stock, Model]:
    """The data and the model that an estimator fits."""
    if estimator not in model.peers:
        return stock, model
    return _MODULES[estimator].data(stock, model.peers[estimator]), model.peers[estimator]
