"""What `release.py` has each version run. It reads one call on each line, and prints the result.

Modules have moved since the first release, so they are reached through one that has not.
"""

import io
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import pandas as pd

import sphyrna
from benchmarks.estimators import Controls, Study, build_model, like_swordfish, refit
from benchmarks.measures import cpu_seconds


def rate(estimator: str, name: str, seed: int) -> float:
    """Effective draws, or bootstrap refits, per CPU second."""
    own = like_swordfish() if name == "swordfish" else Study.load(name).stocks[0]
    # Under a new name, so that nothing is remembered from the last fit.
    own, before = replace(own, name=str(seed)), time.process_time()
    (fit,) = refit(estimator, [(own, build_model(own))], Controls(seed=seed, brief=True, cores=1))
    effective = next((check.value for check in fit.checks if check.check == "ess_bulk"), 1000)
    return effective / (time.process_time() - before)


def command(seed: int) -> float:
    """A whole process, with all that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "sphyrna", "compare", "albacore", "--seed", str(seed)]
        return cpu_seconds(lambda: subprocess.run(arguments, cwd=folder, capture_output=True, check=True))


def replicate(count: int, seed: int) -> float:
    return cpu_seconds(lambda: sphyrna.simulate("albacore", replicates=count, workers=1, seed=seed)) / count


def stock(rows: str) -> float:
    """The four single-stock estimators, with all else that a comparison fits."""
    data = pd.read_json(io.StringIO(rows))
    estimators = "least-squares,likelihood,bayes-observation,bayes-state-space"
    return cpu_seconds(lambda: sphyrna.compare(data, estimators=estimators, workers=1))


if __name__ == "__main__":
    calls = {function.__name__: function for function in (rate, command, replicate, stock)}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(calls[name](*arguments), flush=True)
