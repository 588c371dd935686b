"""Timing, and the simulated stocks that the benchmarks share."""

import contextlib
import os
import resource
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.model.curves import CURVES

REPEATS = 3


def cpu_seconds(action: Callable[[], object]) -> float:
    """CPU time of this process and of the children that end meanwhile."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    action()
    return used() - before


def wall_seconds(action: Callable[[], object]) -> float:
    before = time.perf_counter()
    action()
    return time.perf_counter() - before


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Hold this thread, and all that it starts meanwhile, to one core, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def medians(*measures: Callable[[int], float], repeats: int = REPEATS) -> list[float]:
    """Each measure's median over the seeds 1, 2, …. They take turns, so that a busy moment slows them alike."""
    rounds = [[measure(seed) for measure in measures] for seed in range(1, repeats + 1)]
    return [statistics.median(values) for values in zip(*rounds, strict=True)]


def report(measure: str, found: str) -> None:
    print(f"| {measure} | {found} |", flush=True)


def simulated_stock(
    F_Fmsy: np.ndarray, spans: Sequence[tuple[int, int]], sds: Sequence[float], seed: int = 1, name: str = "simulated"
) -> Stock:
    """A Schaefer stock with r = 0.32 and K = 170,000, with an index over each span of year positions."""
    rng, rates, depletion = np.random.default_rng(seed), 0.16 * F_Fmsy, np.ones(len(F_Fmsy) + 1)
    for at, error in enumerate(rng.normal(0, 0.05, len(rates))):
        depletion[at + 1] = CURVES["schaefer"].step(depletion[at], 0.32, rates[at] * depletion[at]) * np.exp(error)
    indices = []
    for number, ((first, end), sd) in enumerate(zip(spans, sds, strict=True), 1):
        values = depletion[first:end] * rng.lognormal(0, sd, end - first)
        indices.append(Index(f"index{number}", tuple(range(1950 + first, 1950 + end)), tuple(values.tolist())))
    return Stock(name, 1950, tuple((170_000 * rates * depletion[:-1]).tolist()), tuple(indices), simulated=True)


def like_swordfish() -> Stock:
    """Simulated: 66 years, with seven short indices from the fortieth on, as South Atlantic swordfish has."""
    fishing = np.interp(np.arange(66), [0, 30, 38, 45, 58, 65], [0.01, 0.2, 0.6, 1.4, 1.1, 0.75])
    spans = [(55, 63), (39, 50), (50, 66), (40, 56), (56, 66), (51, 63), (54, 66)]
    return simulated_stock(fishing, spans, [0.2, 0.1, 0.07, 0.33, 0.15, 0.3, 0.15])


def sized_stock(years: int = 30, indices: int = 2, seed: int = 1) -> Stock:
    """Simulated: fished down and rebuilt every 30 years, with every index in every year."""
    fishing = 1 - 0.9 * np.cos(np.arange(years) * 2 * np.pi / 30)
    return simulated_stock(fishing, [(0, years)] * indices, [0.15] * indices, seed, f"simulated {seed}")


def real_stocks(path: Path) -> list[Stock]:
    """From a table of year, catch and indices, and perhaps stock. An index needs three values."""
    table, stocks = pd.read_csv(path), []
    for name, rows in table.groupby(table.pop("stock") if "stock" in table else lambda _: path.stem, sort=False):
        seen = {column: rows[rows[column] > 0] for column in rows.columns.drop(["year", "catch"])}
        indices = [Index(key, tuple(own["year"]), tuple(own[key])) for key, own in seen.items() if len(own) >= 3]
        stocks.append(Stock(str(name), int(rows["year"].min()), tuple(map(float, rows["catch"])), tuple(indices)))
    return stocks
