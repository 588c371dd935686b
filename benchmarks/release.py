"""The sampler and the bootstrap against the first release, which is taken from git and run beside the checkout."""

import contextlib
import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measures import medians, report

RELEASE = "d583e9cde3f64e6267b5462223218945efeeb051"
CHECKOUT = Path(__file__).parents[1]
# Modules have moved since the release, so they are reached through one that has not.
_SERVER = """
import sys, time
from dataclasses import replace
from benchmarks.estimators import Controls, Study, build_model, like_swordfish, refit

for line in sys.stdin:
    estimator, name, seed = line.split()
    stock = like_swordfish() if name == "swordfish" else Study.load(name).stocks[0]
    # Under a new name, so that nothing is remembered from the last fit.
    stock, before = replace(stock, name=seed), time.process_time()
    (fit,) = refit(estimator, [(stock, build_model(stock))], Controls(seed=int(seed), brief=True, cores=1))
    effective = next((check.value for check in fit.checks if check.check == "ess_bulk"), 1000)
    print(effective / (time.process_time() - before), flush=True)
"""


@contextlib.contextmanager
def _server(folder: Path) -> Iterator[Callable[[str, str, int], float]]:
    """Gives the draws or refits per CPU second of the code in a folder."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=environment, **pipes) as process:

        def rate(estimator: str, stock: str, seed: int) -> float:
            print(estimator, stock, seed, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield rate


def release() -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True).stdout
    stocks = {"albacore": "albacore", "hake": "hake", "swordfish": "simulated stock like swordfish"}
    measures = {"bayes-state-space": "Effective draws", "least-squares": "Bootstrap refits"}
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with _server(CHECKOUT) as now, _server(Path(folder)) as then:
            for estimator, measure in measures.items():
                for side in (now, then):
                    side(estimator, "albacore", 0)  # Imports, and the release's compilation.
                for stock, label in stocks.items():
                    ours, theirs = medians(
                        *(functools.partial(side, estimator, stock) for side in (now, then)), repeats=7
                    )
                    found = f"{ours / theirs:.2f}× the first release's ({ours:,.0f} against {theirs:,.0f})"
                    report(f"{measure} per CPU second, {label}", found)
