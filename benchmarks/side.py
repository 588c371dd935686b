"""What `release.py` has each version run. It reads one call on each line, and prints the CPU seconds that it took."""

import io
import json
import subprocess
import sys
import tempfile

import pandas as pd

import sphyrna
from benchmarks.measures import cpu_seconds


def command(arguments: list[str], seed: int) -> float:
    """A whole process, with all that it writes."""
    arguments = [sys.executable, "-m", "sphyrna", *(part.replace("SEED", str(seed)) for part in arguments)]
    with tempfile.TemporaryDirectory() as folder:
        return cpu_seconds(lambda: subprocess.run(arguments, cwd=folder, capture_output=True, check=True))


def replicate(count: int, seed: int) -> float:
    given = {"estimators": "assessment", "replicates": count, "workers": 1, "seed": seed}
    return cpu_seconds(lambda: sphyrna.simulate("albacore", **given)) / count


def stock(rows: str) -> float:
    """The four single-stock estimators, with the assessment and all else that a comparison fits."""
    data = pd.read_json(io.StringIO(rows))
    estimators = "least-squares,likelihood,bayes-observation,bayes-state-space"
    return cpu_seconds(lambda: sphyrna.compare(data, estimators=estimators, workers=1))


def study(path: str) -> float:
    return cpu_seconds(lambda: sphyrna.compare(path, workers=1, seed=1))


if __name__ == "__main__":
    calls = {function.__name__: function for function in (command, replicate, stock, study)}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(calls[name](*arguments), flush=True)
