"""The equations of the analyses of records: growth from tags, and an index from sets."""

from __future__ import annotations

from collections.abc import Iterator

from sphyrna.estimators.registry import estimator_named
from sphyrna.reporting.prose import Equation, Passage, say
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis

_STRUCTURES = {
    "M1": "M1 gives each group its own curve, drawn from that common distribution",
    "M2": "M2 gives each set of merged groups its own curve, drawn from that common distribution",
    "M3": "M3 puts the two-level prior on one curve for all animals",
    "M4": "M4 is one curve for all animals, with no second level",
    "M5": "M5 fits each group alone",
}


def growth_model(analysis: Analysis) -> Iterator[Passage]:
    """Fabens' curve, with the levels and the covariate that the run had."""
    model = analysis.settings.get("study", {}).get("model", {})
    yield say(
        "Growth followed the von Bertalanffy curve, in the form that Fabens (1965) gave it for tagging data."
        r" Animal $j$, released at length $L_j$ and recaptured $\Delta t_j$ years later, grew by"
    )
    yield Equation(
        r"\Delta L_j=\left(L_{\infty}-L_j\right)\left(1-e^{-k\Delta t_j}\right)+\varepsilon_j,\quad"
        r"\varepsilon_j\sim\mathrm{Normal}\left(0,\sigma^2\right),"
    )
    yield say(r"where $L_{\infty}$ is the asymptotic length and $k$ the growth coefficient, per year.")
    if any(estimator_named(fit.estimator).is_multilevel for fit in analysis.fits):
        yield say("In the Bayesian hierarchical fits (Jiao et al. 2010) the parameters of group $g$ were")
        yield Equation(
            r"L_{\infty,g}\sim\mathrm{Normal}\left(\mu_L,v_L\right),\quad k_g\sim\mathrm{Normal}\left(\mu_k,v_k\right),"
        )
        yield say(
            r"truncated to the limits of their priors. In the CSV files $\mu_L$, $v_L$, $\mu_k$ and $v_k$ are"
            " Linf_mean, Linf_variance, k_mean and k_variance."
        )
    if any(row.quantity == "k_slope" for fit in analysis.fits for row in fit.estimates):
        yield say(r"The group's covariate $x_g$, measured from the groups' mean $x_0$, multiplied each parameter by")
        yield Equation(r"\exp\left(\beta\left(x_g-x_0\right)\right),")
        yield say(r"with one slope $\beta$ for $L_{\infty}$ and another for $k$.")
    fitted = set(analysis.tables["summary"].get("structure", ()))
    if structures := [text for name, text in _STRUCTURES.items() if name in fitted]:
        yield say("The structure {}.", "; ".join(structures))
    if legal := model.get("legal_size"):
        start = model.get("start_length", 0)
        yield say(
            "The years to grow from a length $L_0$ of {} to the legal size $L_c$ of {} are", f"{start:g}", f"{legal:g}"
        )
        yield Equation(r"t_c=\frac{1}{k}\log\left(\frac{L_{\infty}-L_0}{L_{\infty}-L_c}\right).")


def index_model(analysis: Analysis) -> Iterator[Passage]:
    """The two regressions of the delta-lognormal method, with the terms that the run had."""
    terms = [*analysis.settings.get("factors", ()), *analysis.settings.get("covariates", ())]
    presence, rate = (r"+x_ja", r"+x_jb") if terms else ("", "")
    yield say(
        "The index follows the delta-lognormal method (Lo et al. 1992). For set $j$ in year $y$, the chance $p_{y,j}$"
        " of a catch, and the catch per unit of effort $U_j$ if there was one, were"
    )
    yield Equation(rf"\mathrm{{logit}}\left(p_{{y,j}}\right)=\alpha_y{presence},")
    yield Equation(rf"\log U_j\sim\mathrm{{Normal}}\left(\mu_{{y,j}},\sigma^2\right),\quad\mu_{{y,j}}=\beta_y{rate},")
    others = ", $x_j$ holds the set's {}, and $a$ and $b$ are their coefficients" if terms else ""
    yield say(
        rf"where $\alpha_y$ and $\beta_y$ are the effects of the year{others}. The index of a year is the mean over all"
        " $N$ sets, as if each had been made in that year:",
        *([listed(terms)] if terms else []),
    )
    yield Equation(r"I_y=\frac{1}{N}\sum_{j}{p_{y,j}\exp\left(\mu_{y,j}+\sigma^2/2-v_y/2\right)},")
    yield say(r"where $v_y$ is the sampling variance of the logarithm of that mean that comes from $\mu$.")
