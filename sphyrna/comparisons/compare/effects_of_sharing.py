"""Where what the stocks share, and not a stock's own data, has set its result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from sphyrna.comparisons.plan import STRUCTURES, Plan
from sphyrna.comparisons.tables import by_subject
from sphyrna.reporting.wording.phrases import listed, number
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit

Shared = tuple[str, ...]
_RESTS_ON = {
    "r": "the stocks are about equally productive",
    "K": "any stock could be as large as the largest",
    "q": "a survey catches about the same share of every stock",
}


def _steps(MSY: Mapping[Shared, float]) -> Iterator[tuple[Shared, float, float]]:
    """MSY before and after each thing is shared, from the simplest structures that differ in it."""
    seen: set[str] = set()
    for share, after in MSY.items():
        if simpler := [other for other in MSY if set(other) < set(share)]:
            before = max(simpler, key=len)
            if not seen.issuperset(added := tuple(name for name in share if name not in before)):
                seen.update(added)
                yield added, MSY[before], after


def sharing_warnings(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """A warning wherever sharing more than doubles or halves a stock's MSY, and one for all stocks if that is common.

    DIC and LOO do not show this: the indices are fitted as well by a stock of any size.
    """
    shares = {own.name: STRUCTURES.get(structure, ()) for structure, own in plan.structures.items()}
    statements, counts = [], Counter[Shared]()
    for stock, own in by_subject(fits).items():
        usable = {fit.estimator: fit for fit in own if fit.flag not in ("failed", "not converged")}
        MSY = {share: usable[name]["MSY"].estimate for name, share in shares.items() if name in usable}
        for added, before, after in _steps(MSY):
            if after > 2 * before or after < before / 2:
                counts[added] += 1
                text = (
                    f"Sharing {listed(added)} moves the MSY of {stock} from {number(before)} to {number(after)}. That "
                    f"rests on the assumption that {listed(_RESTS_ON[name] for name in added)}. If you doubt it, give "
                    f"this stock its own prior on {listed(added)}, which keeps it out of that pool."
                )
                statements.append(Statement("warning", text, stock))
    overall = [
        f"Sharing {listed(added)} more than doubles or halves the MSY of {count} of the {len(plan.cases)} stocks. "
        f"Do not quote the fits that share {listed(added)}, or an average that includes them, unless you accept that "
        f"{listed(_RESTS_ON[name] for name in added)}."
        for added, count in counts.items()
        if count > 1
    ]
    return [*(Statement("warning", text) for text in overall), *statements]
