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
    """The numbers and sentences of one run, with nothing left to compute.

    Attributes
    ----------
    kind
        The command that made it, such as ``compare``.
    tables
        Tidy tables, each written as ``<name>.csv``. Some may be on disk: `as_held` passes them on without reading them.
    settings
        The study's settings and the command's own, seed included, as plain JSON values.
    stocks
        The data as read, for analyses of production models.
    failures
        One line for each estimator that failed, which makes a command exit with status 1.
    """

    kind: str
    title: str
    tables: Mapping[str, pd.DataFrame]
    statements: tuple[Statement, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    fits: tuple[Fit, ...] = ()
    stocks: tuple[Stock, ...] = ()
    failures: tuple[str, ...] = ()
