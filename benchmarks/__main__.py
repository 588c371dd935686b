"""``python -m benchmarks [PART ...]`` prints a Markdown table of ratios, each from medians of repeats."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import commands, estimators, many_stocks, release, sizes

PARTS = {
    "release": release.release,
    "stocks": release.stocks,
    "joint": release.joint,
    "sampler": estimators.sampler,
    "bootstrap": estimators.bootstrap,
    "commands": commands.commands,
    "simulation": commands.simulation,
    "scaling": estimators.scaling,
    "sizes": sizes.sizes,
    "many": many_stocks.many_stocks,
}

if not set(sys.argv[1:]) <= set(PARTS):
    sys.exit(f"{__doc__}\nParts: {', '.join(PARTS)}")
print("| Measure | Found |\n|---|---|")
for part in sys.argv[1:] or PARTS:
    PARTS[part]()
