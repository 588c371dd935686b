"""What an estimator declares about itself, so that nothing need be decided from its name."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model

Case = tuple[Stock, Model]

RANDOM_WALK_OPTIONS = frozenset(
    {"fishing", "steps_per_year", "time", "status_time", "reference_points", "same_q", "catch_sd"}
)
"""What any fit honours once F is a random walk."""


@dataclass(frozen=True, repr=False)
class Estimator:
    """One way to fit a stock.

    Attributes
    ----------
    label, heading, phrase
        Its name before the word "fit"; in a table or a legend; and in a sentence, if it has a proper name.
    assumes
        What it takes for granted, for a report's glossary.
    module
        Where ``fit(stock, model, controls) -> Fit`` is, within the package. It is imported only when it is run.
    function
        In place of that, a user's own function. A saved run keeps its name alone.
    runs
        Whether it is run by ``default``, under ``all``, only when ``named``, or only as a ``step`` of an analysis.
    honours
        Of the options of ``[model]`` that not every estimator can take, those that this one does.
    needs
        The options without which it is not the model that it is named for.
    is_multilevel
        Whether it gives r a second level, through which it can fit several stocks jointly.
    opens_unstated
        Whether it estimates the assumptions that a study leaves unstated.
    is_shortcut
        Whether it is a simplification that is kept for comparison, and never leads a verdict.
    tool
        The program whose model it fits in place of the study's own.
    """

    name: str
    paradigm: Literal["least squares", "likelihood", "Bayesian", "unknown"]
    label: str
    heading: str
    assumes: str
    phrase: str = ""
    module: str = ""
    function: Callable[..., Any] | None = None
    runs: Literal["default", "all", "named", "step"] = "named"
    process_error: bool = False
    honours: frozenset[str] = frozenset()
    needs: tuple[str, ...] = ()
    is_multilevel: bool = False
    opens_unstated: bool = False
    is_shortcut: bool = False
    tool: str = ""

    @property
    def is_bayesian(self) -> bool:
        return self.paradigm == "Bayesian"

    @property
    def is_own(self) -> bool:
        return self.paradigm == "unknown"

    @property
    def fits_the_model(self) -> bool:
        """Whether it fits the study's model, as the equations of a report give it."""
        return not (self.tool or self.is_own or self.is_shortcut)

    @property
    def breadth(self) -> tuple[bool, ...]:
        """Sorts estimators from those that allow for least uncertainty to those that allow for most."""
        kind = self.is_bayesian, self.paradigm == "likelihood", not self.is_own
        return not self.is_shortcut, self.opens_unstated, self.is_multilevel, self.process_error, *kind, bool(self.tool)

    def honoured(self, model: Model) -> frozenset[str]:
        return RANDOM_WALK_OPTIONS if model.is_random_walk and "fishing" in self.honours else self.honours

    def case(self, stock: Stock, model: Model) -> Case:
        """The data and the model that it fits, given those of a study."""
        own = model.opened() if self.opens_unstated else model.tools.get(self.name, model)
        return own.sees(stock), own

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        if self.function is None:
            return repr(self.name)
        # An interrupted run must not resume with the results of another function of the same name.
        import cloudpickle

        code = getattr(self.function, "__code__", None)
        return f"{self.name}@{hashlib.sha256(cloudpickle.dumps((self.function, code))).hexdigest()[:16]}"
