"""The words of every finding.

The code ``checks.at_limits`` names ``at_limits`` in this folder's ``checks.py``. That is a template, or a function of
the finding's values where the words depend on them. A template is filled as by `str.format`, and also knows the forms
in `_FORMS`, as in ``{names:listed}``.
"""

import functools
import importlib
import string
from collections.abc import Callable, Mapping
from typing import Any

from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.reporting.wording.names import check_words, fits_named, parameter_words
from sphyrna.reporting.wording.phrases import listed, number, probability, span

_PREMISES = {
    "r": "the stocks are about equally productive",
    "K": "any stock could be as large as the largest",
    "q": "a survey catches about the same share of every stock",
}
_FORMS: dict[str, Callable[[Any], str]] = {
    "number": number,
    "chance": probability,
    "level": lambda level: f"{100 * level:g}%",
    "span": span,
    "years": year_spans,
    "listed": listed,
    "commas": ", ".join,
    "pairs": lambda pairs: ", ".join(f"{name} ({value})" for name, value in pairs.items()),
    "semicolons": "; ".join,
    "parameter": parameter_words,
    "parameters": lambda names: listed(map(parameter_words, names)),
    "check": check_words,
    "fit": lambda name: fits_named([name]),
    "fits": fits_named,
    "premise": lambda shared: listed(_PREMISES[name] for name in shared),
}


class _Formatter(string.Formatter):
    def format_field(self, value: Any, form: str) -> str:
        return _FORMS[form](value) if form in _FORMS else format(value, form)


@functools.cache
def entry(code: str) -> str | Callable[..., str]:
    """The template or the function of a code."""
    module, _, name = code.partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def worded(code: str, values: Mapping[str, Any]) -> str:
    words = entry(code)
    return _Formatter().format(words, **values).rstrip() if isinstance(words, str) else words(**values)
