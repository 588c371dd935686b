"""What ten times the data cost a whole default command, figures included."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import peak_megabytes
from benchmarks.measures import cpu_seconds, report, sized_stock


def simulated_tags(count: int, groups: int = 4) -> pd.DataFrame:
    """Animals at liberty for 100 to 1,100 days, in groups with L∞ about 170 and k about 0.3."""
    rng, group = np.random.default_rng(1), np.arange(count) % groups
    Linf, k = rng.normal(170, 8, groups)[group], rng.normal(0.3, 0.03, groups)[group]
    release, days = rng.uniform(40, 140, count).round(), rng.integers(100, 1100, count)
    recapture = Linf - (Linf - release) * np.exp(-k * days / 365.25) + rng.normal(0, 4, count)
    lengths = {"release_length": release, "recapture_length": recapture.round(1)}
    return pd.DataFrame({"group": [f"site {number}" for number in group], **lengths, "days_at_liberty": days})


def _cost(command: str, data: pd.DataFrame) -> tuple[float, float]:
    """CPU seconds and peak MB."""
    with tempfile.TemporaryDirectory() as name:
        data.to_csv(Path(name, "simulated.csv"), index=False)
        peak: list[float] = []
        seconds = cpu_seconds(lambda: peak.append(peak_megabytes([command, "simulated.csv"], Path(name))))
    return seconds, peak[0]


def sizes() -> None:
    """One run of each, as the larger ones take a minute."""
    cases = {
        "Ten times the years (30 to 300)": ("compare", [sized_stock(years).to_frame() for years in (30, 300)]),
        "Ten times the tags (500 to 5,000)": ("growth", [simulated_tags(count) for count in (500, 5000)]),
    }
    for label, (command, tables) in cases.items():
        (few_seconds, few_peak), (seconds, peak) = (_cost(command, table) for table in tables)
        ratios = f"{seconds / few_seconds:.1f}× the CPU time and {peak / few_peak:.1f}× the peak memory"
        report(f"{label}, whole `{command}`", f"{ratios} ({seconds:.0f} s and {peak:,.0f} MB)")
