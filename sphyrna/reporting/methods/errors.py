"""The equations of a production model's observation and process errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sphyrna.model.model import Model
from sphyrna.model.stochastic import MOST_FACTOR
from sphyrna.reporting.prose import Equation, Passage, say

_INDEX = "Index $i$ is proportional to abundance, with catchability $q_i$"
_STANDARD_ERROR = "$s_{i,t}$ is the given standard error on the log scale"
_VARIANCES = {
    "by_index": rf"$V_{{i,t}}=s_{{i,t}}^2+v_i$. Here {_STANDARD_ERROR}, or zero if there is none, and $v_i$ is the "
    "index's own variance.",
    "equal": "$V_{i,t}=v$, one variance for all observations, whatever their standard errors.",
    "inverse_variance": rf"$V_{{i,t}}=v_is_{{i,t}}^2/m_i$. Here {_STANDARD_ERROR}, $m_i$ the mean of its square over "
    "the years, and $v_i$ the index's own variance. An index without standard errors has $V_{i,t}=v_i$.",
}


def observations(model: Model, estimators: Sequence[str]) -> Iterator[Passage]:
    """How the indices scatter about abundance, in every fit that has a likelihood."""
    settings = model.settings
    if settings.errors == "gamma":
        yield say(f"{_INDEX} and gamma error of mean 1:")
        yield Equation(r"I_{i,t}=q_iB_t\eta_{i,t},\quad\eta_{i,t}\sim\mathrm{Gamma}\left(1/V_{i,t},1/V_{i,t}\right),")
        spread = "by shape and rate, so that the squared CV is"
    elif settings.errors == "student-t":
        yield say(f"{_INDEX} and Student-t error in its logarithm:")
        yield Equation(r"\log I_{i,t}=\log\left(q_iB_t\right)+V_{i,t}^{1/2}z_{i,t},\quad z_{i,t}\sim t_{\nu},")
        spread = rf"with $\nu={settings.degrees_of_freedom:g}$ degrees of freedom and the squared scale"
    elif settings.errors == "robust":
        yield say(f"{_INDEX} and robust error, a mixture of two normal distributions in its logarithm:")
        yield Equation(
            r"\log I_{i,t}-\log\left(q_iB_t\right)\sim\left(1-p\right)\mathrm{Normal}\left(0,V_{i,t}\right)"
            r"+p\,\mathrm{Normal}\left(0,w^2V_{i,t}\right),"
        )
        spread = f"with $p={settings.outlier_share:g}$, $w={settings.outlier_spread:g}$ and the usual variance"
    else:
        yield say(f"{_INDEX} and lognormal error:")
        yield Equation(r"\log I_{i,t}\sim\mathrm{Normal}\left(\log\left(q_iB_t\right),V_{i,t}\right),")
        spread = "with the variance"
    if settings.weighting == "fixed":
        variance = f"$V_{{i,t}}$ fixed at {model.fixed('observation_variance'):g}, whatever the standard errors."
    else:
        variance = _VARIANCES[settings.weighting]
    is_closed = settings.catchability == "closed_form" and any(name.startswith("bayes") for name in estimators)
    closed = " The Bayesian fits took each $q_i$ at its closed-form maximum-likelihood value, without a prior."
    yield say(f"{spread} {variance}" + closed * is_closed)


def least_squares(model: Model, is_alone: bool) -> Iterator[Passage]:
    """The objective of least squares, which has no distribution of errors."""
    if model.settings.objective == "absolute":
        yield say(f"{_INDEX}. " * is_alone + "The least-squares estimator took absolute values, and minimised")
        yield Equation(r"S=\sum_{i,t}{\left|\log I_{i,t}-\log\left(q_iB_t\right)\right|}.")
        return
    yield say(
        f"{_INDEX}. Least squares minimised" if is_alone else "Least squares instead minimised the unweighted sum"
    )
    yield Equation(r"S=\sum_{i,t}{{\left(\log I_{i,t}-\log\left(q_iB_t\right)\right)}^2}.")


def stochastic_points(model: Model) -> Iterator[Passage]:
    """The reference points of the fits with process error, if they allow for it."""
    if model.settings.reference_points == "deterministic":
        return
    is_lifted = model.settings.errors != "gamma" and not model.is_random_walk
    yield say(
        "With process error the reference points are stochastic (Pedersen and Berg 2017). With $f$ the deterministic"
        r" $F_{\mathrm{MSY}}$, and $n$ the Pella-Tomlinson exponent of the curve, the deterministic MSY,"
        r" $B_{\mathrm{MSY}}$ and $F_{\mathrm{MSY}}$ are multiplied, in turn, by"
    )
    for loss, gain in (
        (r"\frac{n\sigma^2}{2f\left(2-f\right)}", r"\frac{\sigma^2}{2f}"),
        (r"\frac{\left(1+f\left(n-2\right)/2\right)\sigma^2}{f{\left(2-f\right)}^2}", r"\frac{\sigma^2}{2nf}"),
        (
            r"\frac{\left(n-1\right)\left(1-f\right)\sigma^2}{f{\left(2-f\right)}^2}",
            r"\frac{\left(n-1\right)\sigma^2}{2nf}",
        ),
    ):
        yield Equation(f"1-{loss}" + f"+{gain}" * is_lifted)
    if not model.is_random_walk:
        lifted = "The last terms allow for lognormal errors having a mean above 1. " * is_lifted
        yield say(f"{lifted}Each factor was kept from {1 / MOST_FACTOR:g} to {MOST_FACTOR:g}.")


def process(model: Model, fits: str) -> Iterator[Passage]:
    """How abundance scatters about the dynamics, in the state-space fits."""
    if model.is_random_walk:
        return
    step = r"B_{t+1}=\left(B_t+G\left(B_t\right)-C_t\right)"
    step = r"B_{t+1}=B\left(t+1\right)" if model.is_continuous else step
    yield say("For {} the dynamics have process error too (Millar and Meyer 2000):", fits)
    if model.settings.errors == "gamma":
        yield Equation(step + r"\eta_t,\quad\eta_t\sim\mathrm{Gamma}\left(1/\sigma^2,1/\sigma^2\right).")
    else:
        yield Equation(step + r"e^{\varepsilon_t},\quad\varepsilon_t\sim\mathrm{Normal}\left(0,\sigma^2\right).")
    yield say(r"The first year's abundance has the same error about $\psi K$, and $\sigma^2$ is the process variance.")
    if model.is_continuous:
        yield say(
            r"Here $B\left(t+1\right)$ is what the year's growth and fishing leave. An index within the year sees the"
            " share of the error, in logs, that the time gone by implies."
        )
