"""Axes with few, plain ticks. Matplotlib's own log ticks cost more to draw than the rest of a figure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.ticker import Formatter, Locator, MaxNLocator

_MOST_TICKS = 5


class LogTicks(Locator):
    """Round numbers on a logarithmic axis."""

    def __init__(self, most: int = _MOST_TICKS) -> None:
        self.most = most

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((max(vmin, 1e-300), max(vmax, 1e-300)))
        if high < 4 * low:
            return [
                tick
                for tick in MaxNLocator(self.most - 1, steps=[1, 2, 5, 10]).tick_values(low, high)
                if low <= tick <= high
            ]
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = [tick for power in powers for step in steps if low <= (tick := step * 10.0**power) <= high]
            if len(ticks) <= self.most:
                return ticks
        return ticks[:: math.ceil(len(ticks) / self.most)]


class PlainNumbers(Formatter):
    """Numbers in full, with an exponent only if they are extreme."""

    def __call__(self, x: float, pos: Any = None) -> str:
        if x and not 1e-4 <= abs(x) < 1e7:
            mantissa, power = f"{x:.3e}".split("e")
            return "0" if abs(x) < 1e-14 else f"{float(mantissa):g}e{int(power)}".replace("-", "−")
        return (f"{x:,.0f}" if abs(x) >= 1e4 else f"{x:z.6g}").replace("-", "−")
