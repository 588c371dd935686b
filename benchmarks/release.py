"""The checkout against an earlier commit, which is taken from git and run beside it, in turns and on one core."""

import compileall
import contextlib
import functools
import importlib.util
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measures import medians, one_core, report, sized_stock

RELEASE = os.environ.get("AGAINST", "a96338b")
CHECKOUT = Path(__file__).parents[1]
Side = Callable[..., float]
"""Has one version run a function of `side.py`, and gives its result."""


@contextlib.contextmanager
def _side(folder: Path) -> Iterator[Side]:
    # An editable install has no byte-code where Python is told not to write it.
    compileall.compile_dir(folder / "sphyrna", quiet=1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
    program = (CHECKOUT / "benchmarks" / "side.py").read_text(encoding="utf-8")
    with subprocess.Popen([sys.executable, "-c", program], cwd=folder, env=environment, **pipes) as process:

        def ask(*call: object) -> float:
            print(json.dumps(call), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        ask("replicate", 1, 0)  # Imports.
        yield ask


@contextlib.contextmanager
def _both() -> Iterator[tuple[Side, Side]]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, one_core():
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with _side(CHECKOUT) as now, _side(Path(folder)) as then:
            yield now, then


def _report(measure: str, ours: float, theirs: float, digits: int) -> None:
    report(measure, f"{ours / theirs:.2f}× that of {RELEASE[:7]} ({ours:,.{digits}f} against {theirs:,.{digits}f})")


def release() -> None:
    compare = ["compare", "albacore", "--seed", "SEED"]
    commands = {
        "`sphyrna compare albacore`": compare,
        "the same with `--no-figures`": [*compare, "--no-figures"],
        "`sphyrna --help`": ["--help"],
        "`sphyrna check albacore`": ["check", "albacore"],
    }
    if not importlib.util.find_spec("seaborn"):
        del commands["`sphyrna compare albacore`"]
        report("`sphyrna compare albacore`", "skipped: the earlier commit draws no figures unless seaborn is installed")
    calls = {label: ("command", arguments) for label, arguments in commands.items()}
    with _both() as sides:
        for label, call in (calls | {"a replicate of `simulate` by the assessment": ("replicate", 10)}).items():
            _report(f"CPU seconds of {label}", *medians(*(functools.partial(side, *call) for side in sides)), 2)


def joint() -> None:
    """Each study file that ``STUDIES`` names, separated as in ``PATH``, or else the study of three species."""
    studies = os.environ.get("STUDIES") or str(CHECKOUT / "reports" / "hammerhead-species" / "study.toml")
    with _both() as sides:
        for path in map(Path, studies.split(os.pathsep)):
            seconds = [side("study", str(path.resolve())) for side in sides]
            _report(f"CPU seconds of {path.parent.name}/{path.name}", *seconds, 0)


def stocks() -> None:
    """Each stock of the file that ``SERIES`` names (stock, year, catch and indices), or else ten simulated ones."""
    simulated = (sized_stock(years=25 + 3 * seed, seed=seed).to_frame() for seed in range(10))
    table = pd.read_csv(os.environ["SERIES"]) if os.environ.get("SERIES") else pd.concat(simulated)
    with _both() as sides:
        times = [[side("stock", rows.to_json()) for side in sides] for _, rows in table.groupby("stock")]
    ours, theirs = zip(*times, strict=True)
    middle, kind = statistics.median(ours), "given" if os.environ.get("SERIES") else "simulated"
    _report(f"CPU seconds of the median of {len(times)} {kind} stocks", middle, statistics.median(theirs), 1)
    _report("CPU seconds of the mean", statistics.mean(ours), statistics.mean(theirs), 1)
    _report("CPU seconds of the slowest", max(ours), max(theirs), 1)
