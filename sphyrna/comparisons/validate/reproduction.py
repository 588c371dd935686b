"""Published values beside a run's own, with the difference that rounding and Monte Carlo error can explain."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.estimators.registry import ASSESSMENT
from sphyrna.inputs.studies.published import Published
from sphyrna.inputs.studies.settings import unknown
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Fit

MONTE_CARLO_ERRORS = 3
LEADING = "status"
"""The name under which the leading assessment is compared."""
Row = Mapping[str, Any]


def _own_rows(analysis: Analysis) -> Iterator[Row]:
    """Every number that can be compared. A yearly one is named like ``B_2005``."""

    def rows(name: str) -> list[dict[str, Any]]:
        found = analysis.tables[name].to_dict("records") if name in analysis.tables else []
        return [row | {"subject": str(row.get("stock", row.get("group", "")))} for row in found]

    for name in ("summary", "sensitivity", "parameters", "hyperparameters"):
        yield from (row for row in rows(name) if "quantity" in row and "estimator" in row)
    yield from (row | {"estimator": LEADING} for row in rows(LEADING))
    yield from (row | {"quantity": f"{row['quantity']}_{row['year']}"} for row in rows("trajectory"))
    for fit in analysis.fits:
        about = {"subject": fit.subject, "estimator": fit.estimator, "flag": fit.flag}
        yield from (about | vars(estimate) for estimate in fit.estimates)
        yield from (about | {"quantity": name, "estimate": value} for name, value in fit.statistics.items())


def _find(tree: Mapping[str, Any], value: Published) -> Row:
    if not tree:
        raise InputError("this kind of run has no estimates to compare")
    scenario = value.scenario or next(iter(tree))
    if scenario not in tree:
        raise InputError(unknown("scenario", scenario, [name or "none" for name in tree]))
    found = tree[scenario]
    subjects = [name for name in found if name]
    if not value.subject and len(subjects) > 1:
        raise InputError(f"name the stock or group as well. Choose from: {', '.join(subjects[:40])}.")
    steps = {"stock or group": value.subject or subjects[0], "estimator": value.estimator, "quantity": value.quantity}
    for kind, name in steps.items():
        if name not in found:
            raise InputError(unknown(kind, name, list(found)))
        found = found[name]
    return found


def _draws(fit: Fit, quantity: str) -> np.ndarray | None:
    """A quantity's draws, as chains by draws."""
    name, _, year = quantity.rpartition("_")
    values = fit.draws.get(quantity)
    if values is None and name == "B" and year.isdigit() and "biomass" in fit.draws and "trajectory" in fit.tables:
        values = fit.draws["biomass"][:, int(year) - int(fit.tables["trajectory"]["year"].min())]
    if values is None or values.ndim != 1 or not np.isfinite(values).all() or np.ptp(values) == 0:
        return None
    return values.reshape(fit.chains or 1, -1)


def _monte_carlo_error(row: Row, statistic: str, fit: Fit | None, level: float) -> float:
    """The standard error of one number of a row, or 0 if it does not come from draws."""
    stated = row["mcse"] if row.get("mcse", math.nan) > 0 else 0.0
    if fit is None or (statistic == "estimate" and (stated or "log_likelihood" not in fit.draws)):
        return stated
    if (draws := _draws(fit, row["quantity"])) is None:
        return stated
    from sphyrna.engines.libraries import effective_size, quantile_error

    if statistic == "mean":
        error = float(draws.std()) / math.sqrt(effective_size(draws))
    else:
        error = quantile_error(draws, {"lower": (1 - level) / 2, "estimate": 0.5, "upper": (1 + level) / 2}[statistic])
    # Only some draws are stored. The median's stated error says how much better all of them do.
    of_median = quantile_error(draws, 0.5)
    error *= stated / of_median if stated and of_median > 0 else 1
    return error if math.isfinite(error) else stated


def reproduction_table(analysis: Analysis, published: Sequence[Published], rel: float = 0.0) -> pd.DataFrame:
    """One row for each published number, with the run's own and whether the two agree.

    They agree if they differ by no more than ``allowed``: the sum of `rel` times the published number, half a unit in
    its last printed place, and three Monte Carlo errors. A number that the run lacks, or has only from a fit that
    did not converge, never agrees, and ``note`` says why.
    """
    # The rows by scenario, subject, estimator and quantity. The first scenario of a run is its base case.
    tree, rows = dict[str, Any](), []
    for row in _own_rows(analysis):
        scenario = tree.setdefault(row.get("scenario") or next(iter(tree), ""), {})
        scenario.setdefault(row["subject"], {}).setdefault(row["estimator"], {}).setdefault(row["quantity"], row)
    fits = {(fit.subject, fit.estimator): fit for fit in analysis.fits}
    level = analysis.settings.get("fit", {}).get("level", 0.95)
    for value in published:
        subject, own, error, note = value.subject, math.nan, 0.0, ""
        try:
            row = _find(tree, value)
        except InputError as absence:
            note = str(absence)
        else:
            subject, own = row["subject"], float(row.get(value.statistic, math.nan))
            is_base = value.scenario in ("", next(iter(tree)))
            if row.get("flag") in ("failed", "not converged"):
                note = f"the fit is marked '{row['flag']}'"
            elif not math.isfinite(own):
                note = row.get("note") or f"the fit has no {value.statistic} for this quantity"
            else:
                fit = fits.get((subject, ASSESSMENT.name if value.estimator == LEADING else value.estimator))
                error = _monte_carlo_error(row, value.statistic, fit if is_base else None, level)
        number = float(value.printed)
        allowed = rel * abs(number) + value.rounding + MONTE_CARLO_ERRORS * error
        rows.append(
            {"subject": subject, "scenario": value.scenario, "estimator": value.estimator, "quantity": value.quantity}
            | {"statistic": value.statistic, "published": number, "decimals": -int(value.printed.as_tuple().exponent)}
            | {"reproduced": own, "difference": own - number, "mcse": error, "rel": rel, "allowed": allowed}
            | {"agrees": not note and abs(own - number) <= allowed * (1 + 1e-9), "note": note}
        )
    return pd.DataFrame(rows)
