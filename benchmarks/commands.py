"""Whole commands, and the cost of simulation."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import sphyrna
from benchmarks.measures import cpu_seconds, like_swordfish, medians, one_core, report, wall_seconds

# A process's peak starts at its parent's, so a small one stands between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).returncode
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(arguments: Sequence[str], folder: Path, expected: int = 0, **environment: str) -> float:
    """Run ``sphyrna`` with these arguments, and give the peak memory of its largest process."""
    command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, "-m", "sphyrna", *arguments]
    output = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, check=True).stdout
    status, peak = map(int, output.split())
    if status != expected:
        raise RuntimeError(f"sphyrna {' '.join(arguments)} exited with status {status}")
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def commands() -> None:
    # An editable install has no byte-code where Python is told not to write it.
    compileall.compile_dir(sphyrna.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        like_swordfish().to_frame().to_csv(folder / "simulated_66.csv", index=False)
        (folder / "gap.csv").write_text("year,catch,cpue\n2000,1,3\n2002,1,2\n2003,1,1\n")
        memory = peak_megabytes(["compare"], folder)
        runs = {
            "`sphyrna compare`, first use": (["compare"], 0),
            "The same on the simulated stock like swordfish": (["compare", "simulated_66.csv"], 0),
            "`sphyrna --help`": (["--help"], 0),
            "`sphyrna check`": (["check", "simulated_66.csv"], 0),
            "A refusal of bad input": (["compare", "gap.csv"], 2),
        }

        def timed(label: str, seed: int) -> float:
            home = str(folder / f"home{seed}")
            new = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), home) if "first use" in label else {}
            return cpu_seconds(lambda: peak_megabytes(runs[label][0], folder, runs[label][1], **new))

        measures = [lambda seed, label=label: timed(label, seed) for label in runs]
        usual, *seconds = medians(lambda _: cpu_seconds(lambda: peak_megabytes(["compare"], folder)), *measures)
    report("`sphyrna compare` on albacore", f"{usual:.1f} CPU s")
    for label, own in zip(runs, seconds, strict=True):
        report(label, f"{own / usual:.2f}× that")
    report("Peak memory of the largest process of `sphyrna compare`", f"{memory:.0f} MB")


def simulation() -> None:
    def run(replicates: int, workers: int, seed: int) -> None:
        sphyrna.simulate("albacore", replicates=replicates, workers=workers, seed=seed)

    run(1, 1, 0)

    def pinned(seed: int) -> float:
        """One worker on one core. Left alone it would spread its chains over both."""
        with one_core():
            return wall_seconds(lambda: run(100, 1, seed))

    def shared(seed: int) -> float:
        run(4, 2, 0)  # Idle workers stop after a minute, and start-up is not what is measured.
        return wall_seconds(lambda: run(100, 2, seed))

    if hasattr(os, "sched_setaffinity"):
        one, two = medians(pinned, shared)
        report("Two workers against one, 100 replicates", f"{one / two:.2f}×")
    with tempfile.TemporaryDirectory() as name:
        command = ["simulate", "hake", "--estimators", "likelihood", "--workers", "1", "--no-figures"]
        few, many = (peak_megabytes([*command, "--replicates", count], Path(name)) for count in ("20", "200"))
    report("Ten times the replicates (20 to 200)", f"{many / few:.2f}× the peak memory")
