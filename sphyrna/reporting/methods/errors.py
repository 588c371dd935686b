"""The equations of a production model's observation and process errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sphyrna.model.model import Model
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


def least_squares(is_alone: bool) -> Iterator[Passage]:
    """The objective of least squares, which has no distribution of errors."""
    yield say(
        f"{_INDEX}. Least squares minimised" if is_alone else "Least squares instead minimised the unweighted sum"
    )
    yield Equation(r"S=\sum_{i,t}{{\left(\log I_{i,t}-\log\left(q_iB_t\right)\right)}^2}.")


def process(model: Model, fits: str) -> Iterator[Passage]:
    """How abundance scatters about the dynamics, in the state-space fits."""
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
