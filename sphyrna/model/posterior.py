"""The Bayesian production model: which parameters there are, and which of them stocks share."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import AUXILIARY_SD, Efforts
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.graph import Graph, Link, Node
from sphyrna.model.history import History
from sphyrna.model.model import CURVE, Model, pooled_surveys
from sphyrna.model.observations import Observations, first_of_each
from sphyrna.model.penalties import beyond, lognormal

START_DEPLETION, _START_VARIANCE = 0.7, 0.04


@dataclass(frozen=True, eq=False)
class Member:
    """One stock's place in the graph: the numbers of its nodes."""

    graph: Graph
    stock: Stock
    model: Model
    observations: Observations
    r: tuple[int, ...]  # One node per model year, all the same unless r varies by year.
    K: int
    initial_depletion: int
    C0: int
    shape: int
    q: tuple[int, ...]  # One node per index, or none if q takes its closed form.
    variances: tuple[int, ...]
    process_variance: int | None  # None without process error.
    catch_errors: Mapping[int, int]  # The node of each model year whose catch has an error, by that year's position.
    efforts: Efforts
    # One node for each series of `efforts`.
    qA: tuple[int, ...]
    effort_variances: tuple[int, ...]
    further: Mapping[str, int]  # The node of each parameter that only an option brings.

    @property
    def n_states(self) -> int:
        return 0 if self.process_variance is None else self.observations.n_states

    @property
    def has_yearly_r(self) -> bool:
        return self.r[0] != self.r[-1]

    @property
    def nodes(self) -> dict[str, int]:
        """This stock's nodes and the shared ones, by name."""
        return {node.name: at for at, node in enumerate(self.graph.nodes) if node.subject in ("", self.stock.name)}

    def history(self, values: Any, xp: Arrays = NUMPY) -> History:
        """The stock at a value for every node of the graph, as yet without its states."""

        def vector(nodes: Sequence[int]) -> Any:
            return xp.stack([values[node] for node in nodes]) if nodes else None

        nodes = {"K": self.K, "initial_depletion": self.initial_depletion, "C0": self.C0, "shape": self.shape}
        named = {name: values[node] for name, node in (nodes | dict(self.further)).items()}
        named["r"] = vector(self.r) if self.has_yearly_r else values[self.r[0]]
        if self.process_variance is not None:
            named["process_variance"] = values[self.process_variance]
        others = {"log_q": xp.log(vector(self.q)) if self.q else None, "variances": vector(self.variances)}
        if errors := self.catch_errors:
            others["catch_errors"] = xp.stack(
                [values[errors[at]] if at in errors else 1.0 for at in range(len(self.r))]
            )
        return History.of(self.observations, self.model, named, xp, **others)

    def drawn_history(self, values: np.ndarray, states: np.ndarray, rng: np.random.Generator) -> History:
        """From draws by nodes, and by states. One state after the last catch is drawn here if no data bear on it."""
        history = self.history(values.T[:, :, None])
        if not self.n_states:
            return history.undisturbed()
        history = history.at(states)
        if self.n_states > len(self.observations.years):
            return history
        variance = history.process_variance * history.variance_scale(history.depletion[:, -1:])
        return history.completed(self.model.process_errors.draw(variance, rng))

    def effort_fit(self, values: Any, history: History) -> tuple[Any, Any]:
        """The error of each log effort about qA times the mean harvest rate before it, and that error's variance."""
        efforts, xp = self.efforts, history.xp
        qA, fitted = (
            xp.take(xp.stack([values[node] for node in nodes]), efforts.series)
            for nodes in (self.qA, self.effort_variances)
        )
        mean = efforts.mean_before(history.years.F, self.observations.years[0], self.model.effort.lag, xp)
        return -xp.log(qA * mean) + efforts.log_value, fitted * efforts.sdfac**2 + AUXILIARY_SD**2

    def effort_density(self, values: Any, history: History) -> Any:
        """The log density of all the effort, with the soft bound that an index's error has too."""
        xp = history.xp
        log_sds = xp.log(xp.stack([values[node] for node in self.effort_variances])) / 2
        bound = beyond(log_sds, self.model.settings.soft_bounds.observation_sd, xp)
        return xp.sum(LOGNORMAL.log_density(*self.effort_fit(values, history), xp)) + bound

    def log_density(self, values: Any, history: History, total: Any = 0) -> Any:
        """`total` plus the log density of the states and the data, given the nodes' values and their history."""
        xp = history.xp
        total += xp.sum(history.process_density()) + (xp.sum(history.index_density()) if self.stock.indices else 0)
        total += self.effort_density(values, history) if self.qA else 0
        return total + (history.status_density() + history.soft_bounds())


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
        ends = len(self.graph.nodes) + np.cumsum([member.n_states for member in self.members])
        self.states = tuple(slice(end - member.n_states, end) for end, member in zip(ends, self.members, strict=True))
        """Where each stock's states lie in a draw, which starts with the value of every node."""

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
        link: Link = "cv" if hierarchy == "cv" else "variance"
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
        name = f"q[{index}]"
        if "q" not in self._share or self._surveys[index] < 2 or index not in pooled_surveys(stock, model):
            return self.graph.add_prior(name, model.prior(name), start, stock.name)
        parents = (
            self._hyperparameter(f"q_mean[{index}]", model, name, start),
            self._hyperparameter("q_cv", model, "q_cv"),
        )
        return self.graph.add(Node(name, self.graph.nodes[parents[0]].start, None, "cv", parents, subject=stock.name))

    def _q_nodes(self, stock: Stock, model: Model, starts: Mapping[str, float]) -> tuple[int, ...]:
        owners = first_of_each(list(starts), model.settings.same_q)
        nodes = {name: self._q_node(stock, model, name, starts[name]) for name in dict.fromkeys(owners)}
        return tuple(nodes[name] for name in owners)

    def _catch_errors(self, stock: Stock, model: Model, observations: Observations) -> dict[int, int]:
        given, early, nodes = model.settings.catch_sd, len(observations.years) - len(stock.catch), {}
        lower = 1.0 if model.settings.catch_errors == "under" else 0.0
        for at, sd in enumerate(given[: len(stock.catch)] if isinstance(given, tuple) else [given] * len(stock.catch)):
            if sd and stock.catch[at]:
                sd *= observations.catch_sdfac[early + at]
                prior = replace(lognormal(1.0, sd, "model"), lower=lower)
                name = f"catch_error[{stock.first_year + at}]"
                nodes[early + at] = self.graph.add_prior(name, prior, 1 + lower * sd / 2, stock.name)
        return nodes

    def _member(self, stock: Stock, model: Model) -> Member:
        observations = Observations.of(stock, model)

        def own(name: str, start: float | None = None) -> int:
            return self.graph.add_prior(name, model.prior(name), start, stock.name)

        r, K = self._r_nodes(stock, model, observations.years), self._K_node(stock, model)
        log_ratio = observations.log_value - math.log(START_DEPLETION * self.graph.nodes[K].start)
        q = np.exp([own.mean() for own in observations.by_index(log_ratio)])
        efforts, rate = Efforts.of(stock, model), np.mean(stock.catch) / (START_DEPLETION * self.graph.nodes[K].start)
        levels = [math.exp(efforts.log_value[efforts.series == at].mean()) for at in range(len(efforts.names))]
        estimated = zip(observations.index_names, q, strict=True) if model.settings.catchability == "estimate" else ()
        return Member(
            self.graph,
            stock,
            model,
            observations,
            r,
            K,
            own("initial_depletion"),
            own("C0", sum(stock.catch) / len(stock.catch) / 4),
            own("shape"),
            self._q_nodes(stock, model, dict(estimated)),
            tuple(own(name, _START_VARIANCE) for name in observations.variance_names),
            own("process_variance", _START_VARIANCE) if self._process_error else None,
            self._catch_errors(stock, model, observations),
            efforts,
            tuple(own(f"qA[{name}]", level / rate) for name, level in zip(efforts.names, levels, strict=True)),
            tuple(own(f"effort_variance[{name}]", _START_VARIANCE) for name in efforts.names),
            {name: own(name) for name in model.parameters if name not in CURVE},
        )

    def start(self) -> np.ndarray:
        """Plausible states, of one stock after another."""
        return np.full(sum(member.n_states for member in self.members), math.log(START_DEPLETION))

    def log_density(self, values: Sequence[Any], states: Sequence[Any], xp: Arrays = NUMPY) -> Any:
        """The log posterior, less a constant, given every node's value and the states of each stock that has any."""
        total = self.graph.log_prior(values, xp)
        for member, own in zip(self.members, states, strict=True):
            if member.n_states:
                total = member.log_density(values, member.history(values, xp).at(own), total)
            else:
                history = member.history(values, xp).undisturbed()
                alive = xp.sum(xp.take(history.states, slice(-1, None))) > -math.inf
                total += xp.where(alive, xp.sum(history.index_density()) + history.status_density(), -math.inf)
        return total


def _start_r(model: Model) -> float:
    return model.fixed("r") or float(np.clip(model.prior("r").quantile(0.5), 0.02, 0.5))
