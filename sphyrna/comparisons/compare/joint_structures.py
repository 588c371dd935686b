"""Structures of a joint fit side by side: DIC, LOO, stacking, shrinkage, and what sharing does to each stock."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons.assumptions import screened
from sphyrna.comparisons.plan import STRUCTURES, Plan
from sphyrna.comparisons.tables import by_subject, estimate_table
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.estimators.outputs.dating import dated
from sphyrna.estimators.outputs.summaries import status_probabilities, without_stand_ins
from sphyrna.estimators.registry import HIERARCHICAL, STACKED, STATE_SPACE
from sphyrna.model.quantities import SUMMARY_QUANTITIES
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit

Shared = tuple[str, ...]
_WEIGHTS = ("stacking_weight", "stacking_lower", "stacking_upper")
_HYPERPARAMETERS = ("r_mean", "r_cv", "r_variance", "K_max_mean", "K_max_cv", "q_mean", "q_cv")


def stacking_weights(pointwise: np.ndarray, counts: np.ndarray | float = 1.0) -> np.ndarray:
    """The mixture of models with the best leave-one-out score (Yao et al. 2018), from observations by models.

    `counts` says how many times each observation is to count.
    """
    from scipy.optimize import minimize

    densities, count = np.exp(pointwise - pointwise.max(axis=1, keepdims=True)), pointwise.shape[1]
    # A mean, so that the tolerance can be met however many observations there are.
    shares = np.broadcast_to(counts, len(densities)) / len(densities)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = densities @ np.abs(weights) + 1e-300
        return -shares @ np.log(mixed), -(shares / mixed) @ densities

    result = minimize(
        cost,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    weights = np.where(result.x > 1e-6, result.x, 0)
    return weights / weights.sum()


def stacking_spread(pointwise: np.ndarray) -> np.ndarray:
    """The mean, and the 5% and 95% points, of each weight over 200 Bayesian bootstraps of the observations.

    Where structures tie, the best weights follow the noise in LOO, and their mean does not.
    """
    counts = np.random.default_rng(1).exponential(size=(200, len(pointwise)))
    weights = np.array([stacking_weights(pointwise, own) for own in counts])
    return np.array([weights.mean(axis=0), *np.quantile(weights, [0.05, 0.95], axis=0)])


def structure_table(structures: Mapping[str, Sequence[Fit]]) -> pd.DataFrame:
    """DIC and LOO of each structure, summed over its fits, and stacking weights among those that converged."""
    rows: dict[str, dict[str, object]] = {}
    pointwise = {}
    for name, fits in structures.items():
        flag = next((fit.flag for fit in fits if fit.flag), "")
        rows[name] = {"structure": name, "estimator": fits[0].estimator, "flag": flag}
        if not any(fit.failure for fit in fits):
            fitted = pd.concat([fit.tables["fitted"] for fit in fits])
            # Structures that split the data differently must list the observations in one order.
            fitted = fitted.sort_values("row") if "row" in fitted else fitted
            elpd = pointwise[name] = fitted["elpd_loo"].to_numpy()
            rows[name] |= {key: sum(fit.statistics[key] for fit in fits) for key in ("DIC", "pD", "elpd_loo", "p_loo")}
            rows[name]["elpd_loo_se"] = elpd.std() * len(elpd) ** 0.5
            rows[name]["high_pareto_k"] = (fitted["pareto_k"] > 0.7).sum()
    if sound := [name for name in pointwise if not rows[name]["flag"]]:
        best = pointwise[max(sound, key=lambda name: pointwise[name].sum())]
        for name, elpd in pointwise.items():
            rows[name] |= {"elpd_diff": (elpd - best).sum(), "elpd_diff_se": (elpd - best).std() * len(elpd) ** 0.5}
        for name, own in zip(sound, stacking_spread(np.column_stack([pointwise[n] for n in sound])).T, strict=True):
            rows[name] |= dict(zip(_WEIGHTS, own, strict=True))
    numbers = ["DIC", "pD", "elpd_loo", "elpd_loo_se", "p_loo", "elpd_diff", "elpd_diff_se", "stacking_weight"]
    columns = ["structure", "estimator", *numbers, "high_pareto_k", "flag", *_WEIGHTS[1:]]
    return pd.DataFrame(rows.values(), columns=columns)


def structure_statement(table: pd.DataFrame) -> list[Statement]:
    """Which structure predicts best, and whether the data can tell."""
    sound = table.dropna(subset="stacking_weight").set_index("structure")
    if len(sound) < 2:
        return []
    best = sound["elpd_loo"].idxmax()
    is_close = -sound["elpd_diff"] < np.maximum(2 * sound["elpd_diff_se"], 4)
    spread = sound["stacking_upper"] - sound["stacking_lower"]
    widest = spread.idxmax()
    text = Finding(
        "differences.structures",
        best=best,
        by_DIC=sound["DIC"].idxmin(),
        marked=sound.loc[sound["flag"] != "", "flag"].to_dict(),
        close=[name for name in sound.index[is_close] if name != best],
        uncertain=[widest, *sound.loc[widest, list(_WEIGHTS[1:])]] if spread.max() > 0.5 else [],
        high_pareto_k=sound["high_pareto_k"].max(),
    )
    return [Statement("explanation", text)]


def _stacked_fit(fits: Sequence[Fit], weights: Sequence[float], controls: Controls) -> Fit:
    rng, size = controls.rng(STACKED.name), min(len(fit.draws["r"]) for fit in fits)
    counts = zip(fits, np.diff(np.round(np.cumsum([0, *weights]) * size).astype(int)), strict=True)
    chosen = {fit: rng.choice(len(fit.draws["r"]), count, replace=False) for fit, count in counts}
    names = [name for name in (*SUMMARY_QUANTITIES, "sigma_process", "biomass") if name in fits[0].draws]
    draws = {name: np.concatenate([fit.draws[name][rows] for fit, rows in chosen.items()]) for name in names}
    reported = [row.quantity for row in fits[0].estimates if row.quantity in draws.keys() & SUMMARY_QUANTITIES]
    estimates = [summarise(name, draws[name], controls, f"{controls.percent} credible") for name in reported]
    rows = (*map(without_stand_ins, estimates), *status_probabilities(draws, "posterior probability"))
    stacked = Fit(STACKED.name, fits[0].subject, rows, draws=draws, method=Finding("description.stacked"))
    # The mixture is marked too, if marked fits supply enough draws to set an interval end.
    marked = {fit: weight for fit, weight in zip(fits, weights, strict=True) if fit.flag}
    if sum(marked.values()) <= controls.tails[0]:
        return stacked
    heaviest = max(marked, key=marked.__getitem__)
    # The tests of stated assumptions are added to every fit later.
    checks = tuple(own for own in heaviest.checks if own.status == "fail" and not own.check.startswith("assumed_"))
    return replace(stacked, flag=heaviest.flag, checks=checks)


def _by_structure(plan: Plan, fits: Sequence[Fit]) -> dict[str, list[Fit]]:
    return {structure: [fit for fit in fits if fit.estimator == own.name] for structure, own in plan.structures.items()}


def pooled(plan: Plan, fits: Sequence[Fit]) -> tuple[list[Fit], dict[str, pd.DataFrame]]:
    """The fits with each stock's stacked average added, and the tables of a joint fit; nothing new if there is none."""
    if not plan.is_joint:
        return list(fits), {}
    judged = screened(plan, fits)
    # A structure that is implausible for one stock keeps its weight, as it may serve the others.
    table, structures = structure_table(_by_structure(plan, fits)), _by_structure(plan, judged)
    table["flag"] = [
        flag or next((fit.flag for fit in own if fit.flag), "")
        for flag, own in zip(table["flag"], structures.values(), strict=True)
    ]
    table.insert(1, "shared", [", ".join(STRUCTURES.get(name, ("nothing",))) for name in table["structure"]])
    weights = table.dropna(subset="stacking_weight").set_index("structure")["stacking_weight"]
    by_stock = zip(*(structures[name] for name in weights.index), strict=True) if len(weights) > 1 else ()
    stacked = [dated(_stacked_fit(own, list(weights), plan.controls), *plan.case_of(own[0])) for own in by_stock]
    shared = estimate_table([own[0] for name, own in structures.items() if name != "M1"], (), others=True)
    shared = shared[shared["quantity"].map(lambda name: name.partition("[")[0] in _HYPERPARAMETERS).astype(bool)]
    tables = {"structures": table, "hyperparameters": shared.drop(columns="stock"), "shrinkage": _shrinkage(judged)}
    return plan.ordered([fits, stacked]), tables


def _shrinkage(fits: Sequence[Fit]) -> pd.DataFrame:
    """Each stock's own estimates beside those of the joint fit."""
    sides = []
    for estimator, side in ((STATE_SPACE, "unpooled"), (HIERARCHICAL, "pooled")):
        own = [fit for fit in fits if fit.estimator == estimator.name]
        table = estimate_table(own, ("r", "K", "MSY", "B_Bmsy", "F_Fmsy"))
        names = {"estimate": side, "lower": f"{side}_lower", "upper": f"{side}_upper", "flag": f"{side}_flag"}
        sides.append(table.set_index(["stock", "quantity"])[list(names)].rename(columns=names))
    table = pd.concat(sides, axis=1).reset_index()
    joint = np.log(table["pooled_upper"] / table["pooled_lower"].replace(0, math.nan))
    alone = np.log(table["unpooled_upper"] / table["unpooled_lower"].replace(0, math.nan))
    return table.assign(width_ratio=joint / alone)


def _sharing_steps(MSY: Mapping[Shared, float]) -> Iterator[tuple[Shared, float, float]]:
    """MSY before and after each thing is shared, from the simplest structures that differ in it."""
    seen: set[str] = set()
    for share, after in MSY.items():
        if simpler := [other for other in MSY if set(other) < set(share)]:
            before = max(simpler, key=len)
            if not seen.issuperset(added := tuple(name for name in share if name not in before)):
                seen.update(added)
                yield added, MSY[before], after


def sharing_warnings(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """A warning wherever sharing more than doubles or halves a stock's MSY, and one for all stocks if that is common.

    DIC and LOO do not show this: the indices are fitted as well by a stock of any size.
    """
    shares = {own.name: STRUCTURES.get(structure, ()) for structure, own in plan.structures.items()}
    statements, counts = [], Counter[Shared]()
    for stock, own in by_subject(fits).items():
        usable = {fit.estimator: fit for fit in own if fit.flag not in ("failed", "not converged")}
        MSY = {share: usable[name]["MSY"].estimate for name, share in shares.items() if name in usable}
        for added, before, after in _sharing_steps(MSY):
            if after > 2 * before or after < before / 2:
                counts[added] += 1
                text = Finding("concerns.sharing_moves_one", shared=added, stock=stock, before=before, after=after)
                statements.append(Statement("warning", text, stock))
    for added, count in reversed(counts.items()):
        if count > 1:
            text = Finding("concerns.sharing_moves_many", shared=added, count=count, stocks=len(plan.cases))
            statements.insert(0, Statement("warning", text))
    return statements
