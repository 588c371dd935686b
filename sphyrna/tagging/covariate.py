"""How growth changes with the groups' covariate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sphyrna.results.fit import Fit
from sphyrna.tagging.records import Tags

_POINTS = 25


def covariate_tables(tags: Tags, fits: Sequence[Fit], tails: Sequence[float]) -> dict[str, pd.DataFrame]:
    """``covariate`` has each group's value, and ``covariate_effect`` L∞ and k of an average group along it.

    `fits` are those of M1, whose draws belong together row by row.
    """
    if not tags.covariate:
        return {}
    values = {"group": list(tags.covariate), "covariate": tags.covariate_name, "value": list(tags.covariate.values())}
    tables = {"covariate": pd.DataFrame(values)}
    sampled = [fit for fit in fits if fit.subject in tags.covariate and fit.draws]
    if not sampled:
        return tables
    seen = [tags.covariate[fit.subject] for fit in sampled]
    along, parts = np.linspace(min(seen), max(seen), _POINTS), []
    for quantity in ("Linf", "k"):
        average = np.mean([np.log(fit.draws[quantity]) for fit in sampled], axis=0)
        curves = np.exp(average + np.outer(along - np.mean(seen), sampled[0].draws[f"{quantity}_slope"]))
        lower, median, upper = np.quantile(curves, [tails[0], 0.5, tails[1]], axis=1)
        columns = {"quantity": quantity, "value": along, "estimate": median, "lower": lower, "upper": upper}
        parts.append(pd.DataFrame({"estimator": sampled[0].estimator, **columns, "flag": sampled[0].flag}))
    return tables | {"covariate_effect": pd.concat(parts, ignore_index=True)}
