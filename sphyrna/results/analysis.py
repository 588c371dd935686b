"""What every analysis hands to reporting and to the run folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.results.fit import Fit

Topic = Literal["verdict", "warning", "explanation", "data", "method", "ranking"]


@dataclass(frozen=True)
class Statement:
    """A plain-text sentence or paragraph, about one stock or group or, with no subject, about the whole analysis."""

    topic: Topic
    text: str
    subject: str = ""


@dataclass(frozen=True, eq=False)
class Analysis:
    """The numbers and sentences of one run, with nothing left to compute."""

    # The command that made it, such as ``compare``.
    kind: str
    title: str
    # Tidy tables, each written as ``<name>.csv``. Some may be on disk: `as_held` passes them on without reading them.
    tables: Mapping[str, pd.DataFrame]
    statements: tuple[Statement, ...] = ()
    # The study's settings and the command's own, seed included, as plain JSON values.
    settings: Mapping[str, Any] = field(default_factory=dict)
    fits: tuple[Fit, ...] = ()
    # The data as read, for analyses of production models.
    stocks: tuple[Stock, ...] = ()
    # One line for each estimator that failed, which makes a command exit with status 1.
    failures: tuple[str, ...] = ()
