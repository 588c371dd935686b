"""Why the estimators and the structures differ, and which to trust."""

from typing import Any

from sphyrna.reporting.wording.names import fits_named, parameter_words
from sphyrna.reporting.wording.phrases import listed, number

# The steps
integrating = "integrating instead of maximising"
process_error = "process error"
multilevel = "the multilevel prior"
shortcut = "its simpler assumptions"
narrower_K = "a narrower prior on K"
opening_initial_depletion = "leaving the first year's depletion open"
opening_shape = "leaving the curve's shape open"
order_matters = (
    "The order of the steps matters: each effect is measured with the earlier changes made and the later ones not, and "
    "another order would share out the same total differently. The posterior mode is that of the logs of the "
    "parameters. The steps to the assessment start from the state-space fit."
)


def weighting(errors: str, objective: str, likelihood_priors: str) -> str:
    text = "weighting the indices" if errors == "lognormal" else f"weighting the indices with {errors} errors"
    if objective == "absolute":
        text += ", after least absolute values"
    return text if likelihood_priors == "none" else f"{text}, under the likelihood's priors"


def adding_priors(used: str) -> str:
    return "adding the priors" if used == "none" else "adding any other priors"


def moved(quantity: str, effects: list[list[Any]]) -> str:
    changes = ", then by ".join(f"{change} ({number(before)} to {number(after)})" for change, before, after in effects)
    name = parameter_words(quantity)
    if not effects:
        return f"No step moves {name} by more than 2% or its Monte Carlo error."
    return f"{name} is moved most by {changes}."


def leg(quantity: str, ends: dict[str, float], effects: list[list[Any]], is_marked: bool) -> str:
    source, target = (fits_named([name], briefly=True) for name in ends)
    before, after = map(number, ends.values())
    text = f"From {source} to {target}, {parameter_words(quantity)} goes from {before} to {after}. "
    text += moved("It" if effects else quantity, effects)
    return f"{text} One of the two fits is marked as unsound." if is_marked else text


# Which to trust
runs = (
    "Without process error the residuals come in runs (lag-1 correlation {correlation:.2f}), so the intervals of "
    "{fits:fits} are too narrow. Give more weight to the state-space fits, or look for a wrong curve or drifting "
    "catchability."
)
no_runs = (
    "Without process error the residuals show no clear runs (lag-1 correlation {correlation:.2f}). That does not rule "
    "process error out, but in a state-space fit its size may come largely from its prior."
)


def unequal_scatter(sds: dict[str, float]) -> str:
    least, most = min(sds, key=sds.__getitem__), max(sds, key=sds.__getitem__)
    return (
        f"The indices differ in scatter, from {sds[least]:.2f} ({least}) to {sds[most]:.2f} ({most}). Least squares "
        "weights them alike, so the noisiest have most say in it. The other estimators follow the smoothest, which is "
        "right only if those also track the stock best."
    )


def swayed_by_priors(notes: dict[str, str], among: list[str]) -> str:
    first, *others = dict.fromkeys(notes.values())
    which = "The table of sensitivity to the priors shows which matter." if others else first
    return f"Trust {fits_named(notes, among)} only as far as the priors. {which}"


def structures(
    best: str, by_DIC: str, marked: dict[str, str], close: list[str], uncertain: list[Any], high_pareto_k: float
) -> str:
    text = f"{best} predicts left-out observations best, and "
    text += "has the lowest DIC." if by_DIC == best else f"{by_DIC} has the lowest DIC."
    if marked:
        text += (
            f" Some stocks' fits under {listed(marked)} are marked ({listed(dict.fromkeys(marked.values()))}): a "
            "structure can predict the indices well and still be implausible."
        )
    if close:
        text += f" The data cannot tell {best} from {listed(close)}: LOO differs by under 4, or two standard errors."
    if uncertain:
        name, lower, upper = uncertain
        text += f" The stacking weights are uncertain: resampling puts that of {name} at {lower:.2f} to {upper:.2f}."
    if high_pareto_k > 0:
        text += f" LOO and stacking are approximate: up to {high_pareto_k:.0f} observations have Pareto k above 0.7."
    return text
