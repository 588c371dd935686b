"""What the estimators assume, and what the symbols stand for."""

import pandas as pd

from sphyrna.estimators.registry import estimator_named
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.table import Table
from sphyrna.reporting.view import View


def _names(view: View) -> list[str]:
    chosen = view.analysis.settings.get("study", {}).get("estimators", ())
    return list(dict.fromkeys([*chosen, *(fit.estimator for fit in view.fits)])) if view.stocks else []


def _assumes(view: View, name: str) -> str:
    estimator, model = estimator_named(name), view.analysis.settings.get("study", {}).get("model", {})
    if estimator.paradigm == "likelihood" and model.get("likelihood_priors", "none") != "none":
        return estimator.assumes.replace("No priors", "Priors multiply the likelihood")
    if estimator.paradigm == "least squares" and not estimator.tool and model.get("objective") == "absolute":
        return f"{estimator.assumes} It adds up absolute values."
    return estimator.assumes


def _estimators(view: View) -> Table:
    flags = {} if view.several else {name: flag for (_, name), flag in view.flags.items()}
    rows = [(name, flags.get(name, ""), _assumes(view, name), name) for name in _names(view)]
    frame = pd.DataFrame(rows, columns=["estimator", "flag", "assumes", "short"])
    columns = {"What it assumes": "assumes", "In the CSV files": "short"}
    return cells.listing(view, frame, {"Estimator": cells.estimator}, columns)


ESTIMATORS = Tabled("estimators", lambda view: bool(_names(view)), _estimators, "The estimators")
