"""Check from a test that a result reproduces published values."""

import math
from dataclasses import replace
from numbers import Real
from pathlib import Path

import pandas as pd

from sphyrna.api.result import Result, load
from sphyrna.comparisons.validate.reproduction import MONTE_CARLO_ERRORS, reproduction_table
from sphyrna.errors import InputError
from sphyrna.inputs.studies.published import Expected, read_published

__all__ = ["assert_reproduces"]


def assert_reproduces(
    result: Result | str | Path, expected: Expected, *, rel: float = 0.0, stock: str | None = None
) -> pd.DataFrame:
    """Fail unless every published value is reproduced.

    A value is reproduced if the result's own differs from it by no more than the sum of `rel` times the value, half a
    unit in its last printed place, and three Monte Carlo errors of the result's number.

    Parameters
    ----------
    result
        A result, or the folder of a saved run.
    expected
        ``{estimator: {quantity: value}}``, with the stock or group as a further outer key if there are several. A
        value is a number, ``(estimate, lower, upper)``, or a mapping of ``estimate``, ``lower``, ``upper`` and
        ``mean``. Write ``"0.30"`` as text to keep its last zero. Or a CSV file with the columns ``estimator`` and
        ``quantity``, any of those four, and if need be ``stock`` and ``scenario``.
    rel
        The relative difference to allow for methods that differ, such as 0.03 for 3%.
    stock
        The stock or group of the values that name none.

    Returns
    -------
    pandas.DataFrame
        Every published value beside the result's own.

    Raises
    ------
    AssertionError
        With a table of the misses. A value that the result lacks is a miss, as is one from a fit that did not converge.
    InputError
        If `expected` is empty or cannot be read.
    """
    __tracebackhide__ = True
    if isinstance(rel, bool) or not isinstance(rel, Real) or not 0 <= float(rel) < 1:
        raise InputError(f"rel is {rel!r}. Give a share from 0 to below 1, such as 0.03 for 3%.")
    if not isinstance(result, Result | str | Path):
        raise InputError(f"The result is a {type(result).__name__}. Give a Result, or the folder of a saved run.")
    published = [replace(value, subject=value.subject or stock or "") for value in read_published(expected)]
    loaded = result if isinstance(result, Result) else load(result)
    table = reproduction_table(loaded._analysis, published, float(rel))
    if not table["agrees"].all():
        raise AssertionError(_misses(table, float(rel)))
    return table


def _misses(table: pd.DataFrame, rel: float) -> str:
    missed = table[~table["agrees"]]
    marks = {note: f"[{number}]" for number, note in enumerate(filter(None, missed["note"].unique()), 1)}
    lines = []
    for row in missed.rename(columns={"subject": "stock"}).to_dict("records"):
        line = {name: row[name] for name in ("stock", "scenario", "estimator", "quantity", "statistic")}
        line |= {"published": f"{row['published']:.{max(row['decimals'], 0)}f}", "reproduced": "none"}
        line |= {"difference": "", "allowed": "", "note": marks.get(row["note"], "")}
        if math.isfinite(row["reproduced"]):
            share = f" ({row['difference'] / abs(row['published']):+.1%})" if row["published"] else ""
            line["reproduced"] = f"{row['reproduced']:.5g}"
            line["difference"] = f"{row['difference']:+.3g}{share}"
            line["allowed"] = f"{row['allowed']:.3g}"
        lines.append(line)
    shown = pd.DataFrame(lines)
    heading = f"{len(missed)} of {len(table)} published values were not reproduced:"
    rows = shown.loc[:, (shown != "").any()].to_string(index=False)
    allowed = f"Allowed: {100 * rel:g}% of the value + half its last digit + {MONTE_CARLO_ERRORS} Monte Carlo errors."
    return "\n".join([heading, rows, *(f"{mark} {note}" for note, mark in marks.items()), allowed])
