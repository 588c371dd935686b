"""``python -m benchmarks.agreement FOLDER [REFERENCES [SEED]]``: the default sampler against long NUTS runs.

FOLDER holds ``ram_series.csv``, ``ices_series.csv`` and ``swordfish.csv``, or some of them, with the columns year,
catch and the indices, and perhaps stock. The NUTS runs take about an hour, so they are kept in the folder REFERENCES
and made only if they are not there. Exits with status 1 if any median or interval end is too far from theirs.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.measures import real_stocks
from sphyrna.engines.controls import Controls
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.registry import ASSESSMENT, STATE_SPACE
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.building import build_model
from sphyrna.results.fit import Fit

QUANTITIES, POINTS, TOLERANCE = ("r", "K", "B_Bmsy", "F_Fmsy"), ("lower", "estimate", "upper"), 0.25
LONG = Controls(FitSettings(sampler="nuts", target_ess=12_000, max_draws=30_000), seed=202, brief=True, cores=1)


def _fitted(estimator: Estimator, stock: Stock, controls: Controls) -> Fit:
    return refit(estimator, [(stock, build_model(stock))], controls)[0]


def _logs(fit: Fit) -> np.ndarray:
    return np.log([[getattr(fit[name], point) for point in POINTS] for name in QUANTITIES])


def _reference(estimator: Estimator, stock: Stock, folder: Path) -> dict[str, list]:
    """The logs of each quantity's median and interval ends, and the standard deviation of its log."""
    path = folder / f"{stock.name}-{estimator}.json"
    if not path.exists():
        fit = _fitted(estimator, stock, LONG)
        sds = [[np.log(fit.draws[name]).std()] for name in QUANTITIES]
        path.write_text(json.dumps({"logs": _logs(fit).tolist(), "sds": sds}))
    return json.loads(path.read_text())


def agrees(stocks: list[Stock], folder: Path, seed: int) -> bool:
    controls, misses = Controls(FitSettings(sampler="auto"), seed, brief=True, cores=1), []
    print("| Estimator | Stocks | Handed to NUTS | Gap in SDs: RMS; largest | CPU s: median; largest |")
    print("|---|---|---|---|---|")
    for estimator in (STATE_SPACE, ASSESSMENT):
        gaps, seconds, handed = [], [], []
        for stock in stocks:
            reference, before = _reference(estimator, stock, folder), time.process_time()
            fit = _fitted(estimator, stock, controls)
            seconds.append(time.process_time() - before)
            gaps.append(gap := (_logs(fit) - reference["logs"]) / reference["sds"])
            if fit.chains:
                handed.append(stock.name)
            for row, column in np.argwhere(np.abs(gap) > TOLERANCE):
                misses.append(f"{stock.name}, {estimator}, {POINTS[column]} {QUANTITIES[row]}: {gap[row, column]:+.2f}")
        sizes = f"{np.sqrt(np.mean(np.square(gaps))):.3f}; {np.abs(gaps).max():.2f}"
        costs = f"{statistics.median(seconds):.2f}; {max(seconds):.1f}"
        print(f"| {estimator} | {len(stocks)} | {', '.join(handed) or 'None'} | {sizes} | {costs} |", flush=True)
    print(f"\nBeyond {TOLERANCE} SD:", *misses or ["none"], sep="\n")
    return not misses


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    data, references, seed = (*sys.argv[1:], *("nuts-references", "1")[len(sys.argv) - 2 :])
    Path(references).mkdir(parents=True, exist_ok=True)
    paths = [Path(data, name) for name in ("ram_series.csv", "ices_series.csv", "swordfish.csv")]
    stocks = [stock for path in paths if path.exists() for stock in real_stocks(path)]
    sys.exit(not agrees(stocks, Path(references), int(seed)) if stocks else __doc__)
