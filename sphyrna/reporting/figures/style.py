"""The size and finish of a figure. Importing this loads no plotting library."""

from __future__ import annotations

from dataclasses import dataclass

from sphyrna.errors import InputError

ENDINGS = ("png", "pdf", "svg")
_WIDTHS, _RESOLUTIONS = (3, 20), (50, 1200)


@dataclass(frozen=True)
class FigureStyle:
    """How figures are drawn and saved.

    Attributes
    ----------
    width
        In inches. Lettering keeps its size, and a narrow figure puts fewer panels side by side.
    dpi
        Dots per inch of a PNG file.
    heading
        Whether the stock's name and status year stand above the panels. Simulated data say so in either case.
    """

    width: float = 7.0
    dpi: int = 170
    heading: bool = True

    def __post_init__(self) -> None:
        limits = (("width", self.width, _WIDTHS, "inches"), ("resolution", self.dpi, _RESOLUTIONS, "dots per inch"))
        for name, value, (low, high), unit in limits:
            if not (isinstance(value, int | float) and low <= value <= high):
                raise InputError(f"The figures' {name} is {value!r}. Choose from {low} to {high} {unit}.")


DEFAULT_STYLE = FigureStyle()
