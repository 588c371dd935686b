"""``python -m benchmarks.peers FOLDER``: CPU time of three real assessments' fits, whose study files are in FOLDER.

The peers' own times were taken on one core of a machine on which the first release's ``compare albacore --no-figures``
took 5.2 s. They are not run here, so compare on a like machine.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.measures import cpu_seconds, medians, report
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.estimators.running import refit

PEER_SECONDS = {"spict_albacore": 4.5, "jabba_swordfish_satl": 97, "aspic_albacore": None}


def fit_seconds(study: Path) -> float:
    loaded = Study.load(study)
    plan = Plan.of(loaded.settings, loaded.stocks)

    def fit(seed: int) -> None:
        (found,) = refit(plan.estimators[0], plan.cases, replace(plan.controls, seed=seed, cores=1))
        if found.flag:
            raise RuntimeError(f"{study.name}: {found.flag} {found.failure}")

    return medians(lambda seed: cpu_seconds(lambda: fit(seed)))[0]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("| Fit | CPU time |\n|---|---|")
    for case, theirs in PEER_SECONDS.items():
        seconds = fit_seconds(Path(sys.argv[1], f"{case}.toml"))
        report(case, f"{seconds:.2f} s" + (f", against the tool's own {theirs:g} s" if theirs else ""))
