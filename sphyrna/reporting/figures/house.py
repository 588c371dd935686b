"""The house style: fonts, ticks, matplotlib's settings, and a figure that keeps them wherever it is saved or shown."""

import io
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator

from sphyrna.reporting.figures.marks import INK
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import FigureStyle, Plot
from sphyrna.reporting.view import View

_FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS")
# Journals refuse Type 3 fonts, which are matplotlib's default. The salt keeps an SVG file's bytes the same.
_FILES: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "sphyrna"}


@cache
def fonts() -> tuple[list[str], frozenset[int]]:
    """The font families to use, and the characters that they can show between them."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    files = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families]
    return families, frozenset(code for file in files for code in font_manager.get_font(file).get_charmap())


@cache
def settings() -> dict[Any, Any]:
    return {
        **{key: value for key, value in mpl.rcParamsDefault.items() if key.startswith(("savefig", "figure", "axes"))},
        **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
        **{"axes.grid": True, "axes.axisbelow": True, "axes.edgecolor": "#cccccc", "grid.linestyle": "-"},
        **{"xtick.bottom": False, "ytick.left": False, "xtick.top": False, "ytick.right": False},
        **{"lines.linewidth": 1.2, "lines.solid_capstyle": "round"},
        **{"patch.linewidth": 0.8, "patch.edgecolor": "white", "patch.force_edgecolor": True},
        **dict.fromkeys(("font.size", "axes.labelsize", "legend.fontsize"), 8.0),
        # An SVG file names its fonts, so its reader needs one to fall back on.
        **{"font.family": [*fonts()[0], "sans-serif"], "font.sans-serif": ["DejaVu Sans"]},
        **{"axes.titlesize": 8.5, "xtick.labelsize": 7.5, "ytick.labelsize": 7.5},
        **{"xtick.major.size": 0, "ytick.major.size": 0, "grid.color": "#e8e8e8", "grid.linewidth": 0.6},
        **{"axes.titley": 1.0, "axes.titlepad": 4, "axes.titlelocation": "left", "axes.linewidth": 0.7},
        **{"lines.markersize": 4, "lines.markeredgewidth": 0.9, "text.parse_math": False, "text.usetex": False},
    }


class RoundTicks(Locator):
    """As many round numbers as there is room for. Matplotlib's own log ticks cost more than the rest of a figure."""

    def __init__(self, log: bool = False) -> None:
        self.log = log

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        width, height = axis.axes.bbox.size / axis.figure.dpi
        if axis is axis.axes.yaxis:
            return self.within(low, high, min(max(int(height / 0.2 + 1e-6), 3), 6))
        for most in range(6, 1, -1):
            ticks = self.within(low, high, most)
            longest = max(map(len, PlainNumbers().format_ticks(ticks)), default=0)
            places, span = (np.log(values) if self.log else np.array(values) for values in (ticks, [low, high]))
            if (np.diff(places) * width / np.ptp(span) > 0.068 * longest + 0.1).all():
                break
        return ticks

    def within(self, low: float, high: float, most: int) -> list[float]:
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
                # Years are whole numbers, and nothing else so large needs decimals.
                steps = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=low > 1000).tick_values(low, high)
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


class HouseFigure(Figure):
    """A figure that pyplot does not hold, and that shows all the same in a notebook or from a script."""

    @property
    def glyphs(self) -> frozenset[int]:
        return fonts()[1]

    def use_round_ticks(self, axis: Any, log: bool = False) -> None:
        axis.set_major_locator(RoundTicks(log))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(PlainNumbers())

    def blank_panels(self, count: int) -> list[Axes]:
        """Panels that are yet to be placed."""
        return [self.add_axes((0, 0, 1, 1)) for _ in range(count)]

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """Save as any matplotlib figure does, with TrueType fonts."""
        with mpl.rc_context(_FILES):
            super().savefig(*args, **kwargs)

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window, as ``pyplot.show`` does, or show it under a notebook's cell."""
        from matplotlib import pyplot

        if self.canvas.manager is None or not pyplot.fignum_exists(self.canvas.manager.num):
            this_one: Any = lambda **_: self  # noqa: E731
            pyplot.figure(FigureClass=this_one)
        pyplot.show()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(file := io.BytesIO(), format="png", dpi=200)
        return file.getvalue(), {"width": round(100 * self.get_figwidth())}


def drawn(view: View, plot: Plot, style: FigureStyle, figure: HouseFigure | None = None) -> Figure:
    """Draw in the house style on a given figure or a new one, leaving matplotlib's settings as they were."""
    with mpl.rc_context(settings()), np.errstate(all="ignore"):
        sheet = Sheet(view, style, figure or HouseFigure(dpi=100))
        plot.draw(view, sheet)
        return sheet.finish()
