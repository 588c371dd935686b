"""Axes with few, plain ticks. Matplotlib's own log ticks cost more to draw than the rest of a figure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, MaxNLocator

_ROUND_STEPS = [1, 2, 5, 10]


class RoundTicks(Locator):
    """As many round numbers as there is room for."""

    def __init__(self, log: bool = False, integer: bool = False) -> None:
        self.log, self.integer = log, integer

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        width, height = axis.axes.bbox.size / axis.figure.dpi
        if axis is axis.axes.yaxis:
            return self.within(low, high, min(max(int(height / 0.2), 3), 6))
        for most in range(6, 1, -1):
            ticks = self.within(low, high, most)
            longest = max(map(len, PlainNumbers().format_ticks(ticks)), default=0)
            places, span = (np.log(values) if self.log else np.array(values) for values in (ticks, [low, high]))
            if (np.diff(places) * width / np.ptp(span) > 0.068 * longest + 0.1).all():
                break
        return ticks

    def within(self, low: float, high: float, most: int) -> list[float]:
        """At most `most` ticks between two limits."""
        ticks: list[float] = []
        if self.log and high >= 4 * low:
            powers = range(math.floor(math.log10(max(low, 1e-300))), math.floor(math.log10(high)) + 1)
            for multiples in ((1, 2, 5), (1, 3), (1,)):
                ticks = [
                    tick for power in powers for times in multiples if low <= (tick := times * 10.0**power) <= high
                ]
                if len(ticks) <= most:
                    break
        # One number does not show a scale.
        for bins in (most, 2 * most, 4 * most):
            if len(ticks) < 2:
                steps = MaxNLocator(bins, steps=_ROUND_STEPS, integer=self.integer).tick_values(low, high)
                ticks = [float(tick) for tick in steps if low <= tick <= high]
        return ticks[:: math.ceil(len(ticks) / most) or 1]


class PlainNumbers(Formatter):
    """Numbers in full, with k and M for thousands and millions, and an exponent only if they are extreme."""

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        return [self._short(value, largest >= 1e4) for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._short(x, abs(x) >= 1e4)

    @staticmethod
    def _short(value: float, abbreviated: bool) -> str:
        if value and not 1e-4 <= abs(value) < 1e9:
            mantissa, power = f"{value:.3e}".split("e")
            return f"{float(mantissa):g}e{int(power)}".replace("-", "−")
        unit, letter = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k") if abbreviated and abs(value) >= 1e3 else (1, "")
        return f"{value / unit:z.6g}{letter}".replace("-", "−")
