"""The Bayesian production model: which parameters there are, and which of them stocks share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.compiled import pack
from sphyrna.model.graph import Graph, Link, Node
from sphyrna.model.K_coordinate import prior_as_normal
from sphyrna.model.model import Model, pooled_surveys
from sphyrna.model.observations import Observations
from sphyrna.model.priors import Prior

_START_DEPLETION, _START_VARIANCE = 0.7, 0.04


@dataclass(frozen=True, eq=False)
class Member:
    """One stock's place in the graph: the numbers of its nodes.

    Attributes
    ----------
    r
        One node per model year, all the same unless r varies by year.
    q
        One node per index, or -1 where q takes its closed form.
    process_variance
        None without process error.
    """

    stock: Stock
    model: Model
    observations: Observations
    r: tuple[int, ...]
    K: int
    initial_depletion: int
    C0: int
    q: tuple[int, ...]
    variances: tuple[int, ...]
    process_variance: int | None

    @property
    def n_states(self) -> int:
        return 0 if self.process_variance is None else self.observations.n_states


class Posterior:
    """The joint model of one or more stocks.

    Parameters
    ----------
    share
        Which of ``r``, ``K`` and ``q`` get a multilevel prior. A stock with its own prior on one is not pooled in it.
    """

    def __init__(
        self, cases: Sequence[tuple[Stock, Model]], *, process_error: bool = True, share: Sequence[str] = ()
    ) -> None:
        self.graph = Graph()
        self._share, self._alone, self._process_error = share, len(cases) == 1, process_error
        self._shared: dict[str, int] = {}
        self._surveys = Counter(name for stock, model in cases for name in pooled_surveys(stock, model))
        self.members = tuple(self._member(stock, model) for stock, model in cases)
        ends = self.graph.n_free + np.cumsum([member.n_states for member in self.members])
        self.states = tuple(slice(end - member.n_states, end) for end, member in zip(ends, self.members, strict=True))
        coordinates = self.graph.coordinates
        for member, states in zip(self.members, self.states, strict=True):
            self._decorrelate(member, states, coordinates)

    def _hyperparameter(self, name: str, model: Model, prior: str, start: float | None = None) -> int:
        if name not in self._shared:
            self._shared[name] = self.graph.add_prior(name, model.prior(prior), start)
        return self._shared[name]

    def _pooled(self, parameter: str, model: Model) -> bool:
        return parameter in self._share and (self._alone or model.prior(parameter).source != "stock")

    def _r_nodes(self, stock: Stock, model: Model, years: np.ndarray) -> tuple[int, ...]:
        start = _start_r(model)
        if not self._pooled("r", model):
            return (self.graph.add_prior("r", model.prior("r"), start, stock.name),) * len(years)
        hierarchy = model.settings.r_hierarchy
        spread = "r_cv" if hierarchy == "cv" else "r_variance"
        parents = self._hyperparameter("r_mean", model, "r", start), self._hyperparameter(spread, model, spread, 0.01)
        link: Link = "cv" if hierarchy == "cv" else "variance_noncentred" if hierarchy == "yearly" else "variance"
        names = [f"r[{year}]" for year in years] if hierarchy == "yearly" else ["r"]
        nodes = tuple(self.graph.add(Node(name, start, None, link, parents, subject=stock.name)) for name in names)
        return nodes * (len(years) // len(nodes))

    def _K_node(self, stock: Stock, model: Model) -> int:
        # Large enough for the catches at any starting r, so that no chain starts on an extinct stock.
        largest = max(stock.catch)
        start = min(sum(stock.catch), largest / _start_r(model) * 4) + 4 * largest
        start /= min(float(model.prior("initial_depletion").quantile(0.5)), 1)
        if not self._pooled("K", model) or model.prior("K").is_fixed:
            return self.graph.add_prior("K", model.prior("K"), start, stock.name)
        parents = (
            self._hyperparameter("K_max_mean", model, "K_max"),
            self._hyperparameter("K_max_cv", model, "K_max_cv"),
        )
        bound = max(self.graph.nodes[parents[0]].start, 2 * largest)
        K_max = self.graph.add(Node("K_max", bound, None, "cv", parents, lower=largest, subject=stock.name))
        return self.graph.add(Node("K", min(start, 0.9 * bound), None, "below", (K_max,), largest, subject=stock.name))

    def _q_node(self, stock: Stock, model: Model, index: str, start: float) -> int:
        if model.settings.catchability == "closed_form":
            return -1
        name = f"q[{index}]"
        if "q" not in self._share or self._surveys[index] < 2 or index not in pooled_surveys(stock, model):
            return self.graph.add_prior(name, model.prior(name), start, stock.name)
        parents = (
            self._hyperparameter(f"q_mean[{index}]", model, name, start),
            self._hyperparameter("q_cv", model, "q_cv"),
        )
        return self.graph.add(Node(name, self.graph.nodes[parents[0]].start, None, "cv", parents, subject=stock.name))

    def _member(self, stock: Stock, model: Model) -> Member:
        observations = Observations.of(stock, model)

        def own(name: str, start: float | None = None) -> int:
            return self.graph.add_prior(name, model.prior(name), start, stock.name)

        r, K = self._r_nodes(stock, model, observations.years), self._K_node(stock, model)
        log_ratio = observations.log_value - math.log(_START_DEPLETION * self.graph.nodes[K].start)
        q = np.exp(observations.best_log_q(log_ratio, 1.0, "lognormal"))
        return Member(
            stock,
            model,
            observations,
            r,
            K,
            own("initial_depletion"),
            own("C0", sum(stock.catch) / len(stock.catch) / 4),
            tuple(self._q_node(stock, model, *pair) for pair in zip(observations.index_names, q, strict=True)),
            tuple(own(name, _START_VARIANCE) for name in observations.variance_names),
            own("process_variance", _START_VARIANCE) if self._process_error else None,
        )

    def _decorrelate(self, member: Member, states: slice, coordinates: np.ndarray) -> None:
        """Let the sampler move K without moving q·B, which the data fix far more tightly than either."""
        K, shear = self.graph.nodes[member.K], self.graph.shear
        if K.link == "below":
            shear.append((coordinates[member.K], coordinates[K.parents[0]], -1.0))
        for index, q in enumerate(member.q):
            if q >= 0 and coordinates[q] >= 0:
                self.graph.nodes[q] = replace(self.graph.nodes[q], partner=member.K)
                years = member.observations.year[member.observations.index == index] if member.n_states else []
                shear += [(coordinates[q], states.start + year, -1 / len(years)) for year in years]

    def _regression_prior(self, member: Member) -> tuple[float, float] | None:
        """K's prior as `K_coordinate` takes it, or None if K does not have that coordinate.

        The graph's own serves better where a known q or a shared bound holds K more tightly than the catches do.
        """
        K, q = self.graph.nodes[member.K], [self.graph.nodes[node].prior for node in member.q if node >= 0]
        held = not K.is_free or K.link or any(map(_is_known, q))
        regressed = not held and member.n_states > 0 and len(set(member.r)) == 1
        return prior_as_normal(member.model.prior("K")) if regressed else None

    def K_columns(self, member: Member) -> tuple[float, ...]:
        """The end of a stock's row for the compiled density. It is all zero if K has the graph's own coordinate."""
        if prior := self._regression_prior(member):
            return 0, 1, *prior
        return not member.n_states and self.graph.nodes[member.K].is_free, 0, 0, 0

    def start(self) -> np.ndarray:
        """A point around which chains start, with each K in the graph's own coordinate."""
        states = [np.full(member.n_states, math.log(_START_DEPLETION)) for member in self.members]
        return self.graph.start(np.concatenate(states))

    def packed(self, plain: bool = False) -> np.ndarray:
        """Everything that `production_posterior` reads. If `plain`, every K has the graph's own coordinate."""
        stocks, tables = [], []
        for member, states in zip(self.members, self.states, strict=True):
            observations, model = member.observations, member.model
            nodes = [member.K, member.initial_depletion, member.C0, member.process_variance or -1]
            options = [*model.production.compiled_form, model.settings.errors == "gamma"]
            K_columns = np.multiply(self.K_columns(member), not plain)
            stocks.append([*nodes, *options, states.start if member.n_states else -1, member.n_states, *K_columns])
            variances = np.array(member.variances)[observations.variance_of_index]
            indices = np.column_stack([observations.spans, member.q, variances])
            tables += [np.column_stack([observations.catch, member.r]), indices, observations.table]
        return pack(*self.graph.tables(), np.array(stocks, dtype=float), *tables)


def _is_known(prior: Prior | None) -> bool:
    """Whether a parameter is fixed, or its prior's CV is under about a tenth."""
    if prior is None or not prior.is_proper:
        return False
    with np.errstate(all="ignore"):
        low, high = prior.quantile([0.16, 0.84])
    return bool(high < 1.2 * low)


def _start_r(model: Model) -> float:
    return model.fixed("r") or float(np.clip(model.prior("r").quantile(0.5), 0.02, 0.5))
