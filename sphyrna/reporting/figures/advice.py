"""The harvest rule, and the catch that it advises by each estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.reporting.figures.colours import INK
from sphyrna.reporting.figures.marks import reference
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet


def rule_and_catches(view: View, sheet: Sheet) -> None:
    """Each estimator on the hockey stick, and its advice beside the recent catches."""
    rows, stock = view.rows("advice").dropna(subset="catch"), view.stocks[0]
    rule = AdviceSettings.model_validate(view.analysis.settings["study"]["advice"])
    year = view.rows("advice")["year"].iloc[0]
    stick, catches = sheet.panels(2, 2, 1.9)
    along = np.linspace(0, 1.15 * max([1.3, rule.breakpoints[1], *rows["B_Bmsy"]]), 600)
    stick.plot(along, [rule.share_of_F(ratio) for ratio in along], color=INK, linewidth=1.2)
    reference(stick, x=1, dotted=True)
    catches.plot(stock.years[-15:], stock.catch[-15:], color=INK, linewidth=1.2)
    # Each estimator's advice stands a little apart from the others', so that equal catches both show.
    shifts = (np.arange(len(rows)) - (len(rows) - 1) / 2) * min(0.5, 1.6 / max(len(rows), 1))
    for row, shift in zip(rows.itertuples(), shifts, strict=True):
        style = sheet.point(row.estimator, row.flag)
        stick.plot([row.B_Bmsy], [row.F_Fmsy], clip_on=False, markersize=5.5, zorder=3, **style)
        catches.plot([row.year + shift], [row.catch], clip_on=False, markersize=5.5, zorder=3, **style)
    stick.set(title="The rule", xlabel="B/Bmsy", ylabel="F/Fmsy", xlim=(0, along[-1]))
    stick.set_ylim(0, 1.15 * max([1, *rows["F_Fmsy"]]))
    catches.set(title=f"Catches, and advice for {year}", ylabel="Catch")
    catches.set_ylim(bottom=0)
    sheet.years(catches)
