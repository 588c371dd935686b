"""What is said of the fits of other tools' models, and of a random walk in F."""

from __future__ import annotations

from typing import Any

from sphyrna.inputs.stocks.stock import year_spans

# ASPIC
no_bootstrap = 'no interval without a bootstrap: give mode = "BOT" under [aspic]'
at_max_F = "F is at its maximum in {years:years}, so the fitted stock does not supply those catches."
better_on_a_bound = (
    "The estimates are those of the best optimum inside the bounds. A fit in which {limits:listed} is slightly better "
    "(deviance {gain:.2g} lower), and has MSY {MSY:.4g}, B/Bmsy {B_Bmsy:.2f} and F/Fmsy {F_Fmsy:.2f}. The data do not "
    "tell the two apart."
)
outside_bounds = (
    "{name} is {value:.4g}, outside its bounds of {lower:.4g} to {upper:.4g}, which this fit does not impose. ASPIC "
    "would stop at the bound. Widen the bounds, or fix the value there."
)


def _conditioning(fleets: list[str], other_years: list[int], other_share: float) -> str:
    if not fleets:
        return "Each year had the constant instantaneous F that takes its catch."
    text = (
        f"The fit was conditioned on the effort of {', '.join(fleets)}: each year's constant instantaneous F was the "
        "sum of q times effort, which is a fleet's catch over its catch rate. Effort was taken as exact, and a fleet's "
        "residuals were in its yield. They equal those of its catch rate."
    )
    if other_years:
        text += (
            f" Catch without a fitted effort ({other_share:.1%} of all catch, in {year_spans(other_years)}) was taken "
            "as exact, and added the F that takes it."
        )
    return text


def aspic(
    *,
    weights: dict[str, float],
    is_absolute: bool,
    is_reweighted: bool,
    grid_shape: float | None,
    has_penalty: bool,
    **conditioning: Any,
) -> str:
    by_series = ", ".join(f"{name} {weight:.3g}" for name, weight in weights.items())
    text = (
        "aspic is Sphyrna's implementation of the model of ASPIC 5, not ASPIC itself. Time was continuous, without "
        f"process error. {_conditioning(**conditioning)} The fit minimised the weighted sum of "
        f"{'absolute' if is_absolute else 'squared'} log residuals. Priors, standard errors and the model's options "
        f"for errors did not apply. The weights{', found by reweighting,' if is_reweighted else ''} were: {by_series}."
    )
    if grid_shape:
        text += f" The best shape on the grid was {grid_shape:g}, and intervals take it as known."
    if is_absolute and has_penalty:
        text += " The penalty on B1 > K does not apply to absolute values."
    return text
