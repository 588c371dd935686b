"""The house style: fonts, matplotlib's settings, and a figure that keeps them wherever it is saved or shown."""

from __future__ import annotations

import io
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from sphyrna.reporting.figures.colours import INK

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
    """Matplotlib's settings while a figure is drawn."""
    sizes = dict.fromkeys(("font.size", "axes.labelsize", "legend.fontsize"), 8.0)
    return {
        **{key: value for key, value in mpl.rcParamsDefault.items() if key.startswith(("savefig", "figure", "axes"))},
        **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
        **{"axes.grid": True, "axes.axisbelow": True, "axes.edgecolor": "#cccccc", "grid.linestyle": "-"},
        **{"xtick.bottom": False, "ytick.left": False, "xtick.top": False, "ytick.right": False},
        **{"lines.linewidth": 1.2, "lines.solid_capstyle": "round"},
        **{"patch.linewidth": 0.8, "patch.edgecolor": "white", "patch.force_edgecolor": True},
        **sizes,
        # An SVG file names its fonts, so its reader needs one to fall back on.
        **{"font.family": [*fonts()[0], "sans-serif"], "font.sans-serif": ["DejaVu Sans"]},
        **{"axes.titlesize": 8.5, "xtick.labelsize": 7.5, "ytick.labelsize": 7.5},
        **{"xtick.major.size": 0, "ytick.major.size": 0, "grid.color": "#e8e8e8", "grid.linewidth": 0.6},
        **{"axes.titley": 1.0, "axes.titlepad": 4, "axes.titlelocation": "left", "axes.linewidth": 0.7},
        **{"lines.markersize": 4, "lines.markeredgewidth": 0.9, "text.parse_math": False, "text.usetex": False},
    }


class HouseFigure(Figure):
    """A figure that pyplot does not hold, and that shows all the same in a notebook or from a script."""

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
