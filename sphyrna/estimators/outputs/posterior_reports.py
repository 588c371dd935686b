"""What any Bayesian fit reports besides its estimates: DIC, LOO, its priors, and how much they matter."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from sphyrna.engines.pareto import MAX_PARETO_K, leave_one_out, power_scaling
from sphyrna.model.graph import Graph, Node
from sphyrna.model.priors import Prior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check

MAX_SENSITIVITY = 0.05
STORED_DRAWS = 4000


def thinned(total: int, chains: int) -> np.ndarray:
    """Positions of at most `STORED_DRAWS` evenly spaced draws, as many from each chain."""
    rows = np.arange(total).reshape(max(chains, 1), -1)
    kept = min(rows.shape[1], STORED_DRAWS // len(rows))
    return rows[:, np.linspace(0, rows.shape[1] - 1, kept).round().astype(int)].ravel()


def criteria(log_likelihood: np.ndarray, at_mean: np.ndarray) -> tuple[dict[str, float], pd.DataFrame, list[Check]]:
    """DIC and PSIS-LOO, LOO's pointwise values, and the checks on both.

    `log_likelihood` is draws by observations, and `at_mean` the same at the posterior mean.
    """
    mean_deviance = -2 * float(log_likelihood.sum(axis=1).mean())
    effective_parameters = mean_deviance + 2 * float(at_mean.sum())
    elpd, k, within_sample = leave_one_out(log_likelihood)
    statistics = {
        "DIC": mean_deviance + effective_parameters,
        "pD": effective_parameters,
        "elpd_loo": float(elpd.sum()),
        "elpd_loo_se": float(elpd.std() * math.sqrt(len(elpd))),
        "p_loo": float((within_sample - elpd).sum()),
    }
    unreliable = int((~(k <= MAX_PARETO_K)).sum())
    of_loo = Finding("sampling.loo_unreliable", count=unreliable, observations=len(k)) if unreliable else ""
    of_dic = "" if effective_parameters > 0 else Finding("sampling.dic_unusable")
    checks = [
        Check.warning("loo_pareto_k", float(np.max(k)), f"≤ {MAX_PARETO_K}", of_loo, "Vehtari et al. 2017"),
        Check.warning("dic_pD", effective_parameters, "> 0", of_dic, "Spiegelhalter et al. 2002"),
    ]
    return statistics, pd.DataFrame({"elpd_loo": elpd, "pareto_k": k}), checks


def _linked(node: Node, graph: Graph) -> str:
    first, second = graph.nodes[node.parents[0]].name, graph.nodes[node.parents[-1]].name
    if node.link == "below":
        return f"uniform(lower={node.lower:.6g}, upper={first})"
    spread = f"sd={second}×{first}" if node.link == "cv" else f"variance={second}"
    upper = f", upper={node.upper:.6g}" if node.upper < math.inf else ""
    return f"normal(mean={first}, {spread}, lower={node.lower:.6g}{upper})"


def prior_table(graph: Graph, numbers: Sequence[int], others: Iterable[tuple[str, Prior]] = ()) -> pd.DataFrame:
    """The priors on the given nodes, written from the graph that was fitted, and then any `others`."""
    rows = {}
    for node in (graph.nodes[number] for number in numbers):
        if node.prior is None:
            name = "r[year]" if node.name.startswith("r[") else node.name
            rows[name] = (name, _linked(node, graph), "multilevel", "")
        elif node.name.startswith("catch_error"):
            label = f"catch_error, as in {node.name[12:-1]}"
            rows.setdefault(str(node.prior), (label, str(node.prior), "model", Finding("sampling.catch_error")))
        elif not (node.name in ("C0", "shape") and node.prior.source == "model"):
            cut = node.prior.mass_cut_at_zero
            note = Finding("sampling.cut_at_zero", share=cut) if cut >= 0.0005 else node.prior.note
            rows[node.name] = (node.name, str(node.prior), node.prior.source, note)
    rows |= {name: (name, str(prior), prior.source, "") for name, prior in others}
    return pd.DataFrame(rows.values(), columns=["parameter", "prior", "source", "note"])


def prior_densities(priors: Mapping[str, Prior], draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Each proper prior's density of the log of its parameter, over a range that shows it beside the posterior."""
    parts = [pd.DataFrame({"parameter": pd.Series(dtype=str), "value": np.empty(0), "density": np.empty(0)})]
    for name, prior in priors.items():
        if prior.is_proper and prior.lower >= 0:
            seen = np.log(np.quantile(draws[name], [0.001, 0.999]))
            usual = np.clip(np.log(prior.quantile([0.02, 0.98]) + 1e-300), seen[0] - 3, seen[1] + 3)
            edges = np.linspace(min(seen[0], usual[0]), max(seen[1], usual[1]), 121)
            density = np.diff(prior.cdf(np.exp(edges))) / np.diff(edges)
            parts.append(
                pd.DataFrame({"parameter": name, "value": np.exp(edges[1:] / 2 + edges[:-1] / 2), "density": density})
            )
    return pd.concat(parts, ignore_index=True)


def prior_sensitivity(
    priors: Mapping[str, Prior], draws: Mapping[str, np.ndarray], likelihood: np.ndarray, quantities: Sequence[str]
) -> tuple[pd.DataFrame, Check]:
    """Power-scaling sensitivity of each quantity to each kind of prior, to all of them, and to the likelihood."""
    kinds: dict[str, np.ndarray] = {}
    for name, prior in priors.items():
        kind = name.partition("[")[0]
        kinds[kind] = kinds.get(kind, 0) + prior.log_density_of_log(draws[name])
    kinds = {kind: values for kind, values in kinds.items() if np.ptp(values) > 1e-9}
    factors = {f"prior on {kind}": values for kind, values in kinds.items()}
    if kinds:
        factors["all priors"] = np.sum(list(kinds.values()), axis=0)
    if likelihood.any():
        factors["likelihood"] = likelihood
    logs = {name: np.log(draws[name]) for name in quantities if np.ptp(draws[name]) > 0}
    found = {label: power_scaling(logs, values) for label, values in factors.items()}
    rows = [(name, label, value) for label, own in found.items() for name, value in own.items()]
    table, threshold = pd.DataFrame(rows, columns=["quantity", "factor", "sensitivity"]), f"< {MAX_SENSITIVITY}"
    single = [(found[f"prior on {kind}"][name], kind, name) for kind in kinds for name in logs]
    if not single:
        return table, Check("prior_sensitivity", math.nan, threshold, "not run", note=Finding("sampling.flat_priors"))
    value, kind, quantity = max(single, key=lambda row: row[0])
    warning = Finding("sampling.sensitive", parameter=kind, quantity=quantity) if value >= MAX_SENSITIVITY else ""
    return table, Check.warning("prior_sensitivity", value, threshold, warning, "Kallioinen et al. 2024")


def learning(priors: Mapping[str, Prior], draws: Mapping[str, np.ndarray], names: Sequence[str]) -> list[Check]:
    """Whether the data narrowed each named prior, and whether they pushed the posterior into its far tail."""
    checks = []
    for name in names:
        if (prior := priors.get(name)) is None or not prior.is_proper:
            continue
        # Widths in prior probability, which no change of scale alters.
        low, position, high = prior.cdf(np.quantile(draws[name], [0.1, 0.5, 0.9]))
        ratio = float(high - low) / 0.8
        warning = Finding("sampling.little_learnt", name=name) if ratio > 0.7 else ""
        if prior.dist not in ("uniform", "log_uniform") and not 0.01 < position < 0.99:
            warning = Finding("sampling.prior_conflict", name=name)
        checks.append(Check.warning(f"posterior_to_prior_width_{name}", ratio, "≤ 0.7", warning))
    return checks
