"""What the scenarios show."""

from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import counted, listed

_QUESTIONS = {"B_Bmsy": "was overfished", "F_Fmsy": "was subject to overfishing"}

idle = "These scenarios change no estimate for {stock}, so they test nothing and are not counted: {scenarios:listed}."
empty_sets = "These sets have no scenario for this study: {sets:listed}."
other_starts = (
    "The data speak against an unfished start in {scenarios:listed} alone, so only there is the initial depletion "
    "estimated. State initial_depletion to treat all scenarios alike."
)


def reversals(stock: str, ratio: str, total: int, fits: list[str], reversing: dict[str, list[str]]) -> str:
    question = f"whether {stock} {_QUESTIONS[ratio]}"
    if not total:
        return f"No scenario gave an estimate that tests {question}."
    if not reversing:
        scenarios = "the one scenario" if total == 1 else f"{counted(total)} scenarios"
        return f"The finding on {question} holds in {scenarios} that gave an estimate."
    details = [
        f"'{name}' (by {fits_named(own, fits)})" if len(own) < len(fits) else f"'{name}'"
        for name, own in reversing.items()
    ]
    share = "the one scenario" if total == 1 else f"{len(reversing)} of the {total} scenarios"
    return f"The finding on {question} is reversed in {share} that gave an estimate: {listed(details)}."


def marked(flag: str, fits: dict[str, list[str]]) -> str:
    where: dict[str, list[str]] = {}
    for scenario, own in fits.items():
        where.setdefault(fits_named(own), []).append(f"'{scenario}'")
    places = "; ".join(f"{names} under {listed(scenarios)}" for names, scenarios in where.items())
    return f"Do not rest a conclusion on fits marked '{flag}': {places}."
