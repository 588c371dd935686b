"""The equations of the production model, as one run fitted it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from sphyrna.comparisons.plan import STRUCTURES, model_of
from sphyrna.errors import InputError
from sphyrna.estimators.registry import (
    ASSESSMENT,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import StudySettings, validated
from sphyrna.model.model import Model
from sphyrna.reporting.methods import continuous, effort, errors
from sphyrna.reporting.prose import Equation, Passage, say
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis

_HIERARCHICAL = "bayes-hierarchical"
_WITHOUT_PROCESS_ERROR = {
    "least-squares": "least squares",
    "likelihood": "maximum likelihood",
    "bayes-observation": "the Bayesian observation-error fit",
}
_WITH_PROCESS_ERROR = {
    "likelihood-state-space": "the maximum-likelihood state-space fit",
    "bayes-state-space": "the Bayesian state-space fit",
    _HIERARCHICAL: "the Bayesian hierarchical fit",
    ASSESSMENT.name: "the leading assessment",
}
_DESCRIBED = _WITHOUT_PROCESS_ERROR | _WITH_PROCESS_ERROR
_VARIANTS = (*(f"{_HIERARCHICAL}-{structure}" for structure in STRUCTURES), "bayes-stacked")
_TOOLS = {
    "jabba": "the model of JABBA (Winker et al. 2018)",
    "spict": "the model of SPiCT (Pedersen and Berg 2017)",
    "aspic": "the model of ASPIC (Prager 1994)",
}
_CURVES = {
    "Schaefer": ("Schaefer (1954)", r"rB\left(1-B/K\right)", r"K/2", r"r/2"),
    "Fox": ("Fox (1970)", r"rB\log\left(K/B\right)", r"K/e", r"r"),
    "Pella-Tomlinson": (
        "Pella and Tomlinson (1969)",
        r"\frac{rB}{n-1}\left(1-{\left(B/K\right)}^{n-1}\right)",
        r"Kn^{-1/\left(n-1\right)}",
        r"r/n",
    ),
    "scaled Pella-Tomlinson": (
        "Pella and Tomlinson (1969), scaled so that the harvest rate at MSY does not depend on its shape",
        r"\frac{nrB}{2\left(n-1\right)}\left(1-{\left(B/K\right)}^{n-1}\right)",
        r"Kn^{-1/\left(n-1\right)}",
        r"r/2",
    ),
}
_BMSY, _FMSY = r"B_{\mathrm{MSY}}", r"F_{\mathrm{MSY}}"
_OPTIONS_WRITTEN = {
    *("production", "shape", "initial_depletion", "first_year", "status_time", "errors", "degrees_of_freedom"),
    *("weighting", "fixed_variance", "catchability", "r_hierarchy", "share", "compare_structures"),
    *("time", "average_indices", "fishing", "steps_per_year", "reference_points", "objective", "likelihood_priors"),
    *("outlier_share", "outlier_spread"),
}
Group = tuple[Sequence[Stock], Model]


def estimators_of(analysis: Analysis) -> list[str]:
    """The estimators that a run used."""
    asked = analysis.settings.get("study", {}).get("estimators", ())
    return list(dict.fromkeys([fit.estimator for fit in analysis.fits] or map(str, asked)))


def _groups(analysis: Analysis) -> list[Group]:
    """Each model with its stocks. Those that have no settings of their own differ only in how they start."""
    fished = set(analysis.settings.get("fished_start", ()))
    try:
        study = validated(StudySettings, analysis.settings["study"], "The saved study")
        alike: dict[str | bool, list[Stock]] = {}
        for stock in analysis.stocks:
            alike.setdefault(stock.name if stock.name in study.stocks else stock.name in fished, []).append(stock)
        models = [(stocks, model_of(stocks[0], study)) for stocks in alike.values()]
    except (KeyError, InputError):
        return []  # The sentences that were saved with the run then stand alone.
    return [(stocks, model.with_fished_start() if stocks[0].name in fished else model) for stocks, model in models]


def _for_each(groups: Sequence[Group], write: Callable[[Model], Iterator[Passage]]) -> Iterator[Passage]:
    """Passages once if they hold for every stock, and otherwise under the names of the stocks."""
    users: dict[tuple[Passage, ...], list[str]] = {}
    for stocks, model in groups:
        users.setdefault(tuple(write(model)), []).extend(stock.name for stock in stocks)
    for passages, names in users.items():
        if len(users) > 1 and passages:
            yield say("For {}:", listed(names) if len(names) <= 12 else f"{names[0]} and {len(names) - 1:,} others")
        yield from passages


def _dynamics(model: Model, opening: Passage) -> Iterator[Passage]:
    yield opening
    if model.is_continuous:
        yield from continuous.random_walk(model) if model.is_random_walk else continuous.dynamics()
    else:
        yield Equation(r"B_{t+1}=B_t+G\left(B_t\right)-C_t.")


def _timing(model: Model, is_timed: bool) -> Iterator[Passage]:
    if model.is_continuous:
        yield from continuous.timing(model, is_timed)
    elif is_timed:
        yield say(
            r"An index measured at a fraction $\tau$ of the year follows $B_t^{1-\tau}B_{t+1}^{\tau}$, not $B_t$."
        )


def _curve(model: Model, subject: str = "Production") -> Iterator[Passage]:
    production, given = model.production, model.settings.production
    terms = "where $r$ is the intrinsic rate of increase and $K$ the carrying capacity"
    if not isinstance(given, str) or production.label not in _CURVES:
        yield say("Production followed the study's own curve, {},", production.label)
        yield Equation(r"G\left(B\right)=rBf\left(B/K\right),")
        yield say(f"{terms}, and $f(p)$ is {{}}.", getattr(given, "formula", production.equation))
        yield say(f"Production peaks at ${_BMSY}$, which is {{}} of $K$.", f"{production.Bmsy_K:.3g}")
        yield Equation(rf"{_FMSY}=rf\left({_BMSY}/K\right),\quad\mathrm{{MSY}}={_FMSY}{_BMSY}.")
        return
    source, surplus, Bmsy, Fmsy = _CURVES[production.label]
    yield say("{} followed the curve of {},", subject, source)
    yield Equation(rf"G\left(B\right)={surplus},")
    if production.Bmsy_K is None:
        terms += f". The exponent $n$ was estimated, through the shape ${_BMSY}/K$"
    elif production.n:
        terms += f". The exponent was fixed at $n={production.n:.4g}$, so that ${_BMSY}/K={production.Bmsy_K:g}$"
    rate = "fishing mortality" if model.is_continuous else "harvest rate"
    yield say(f"{terms}. The maximum sustainable yield (MSY), and the abundance and {rate} that give it, are")
    yield Equation(rf"{_BMSY}={Bmsy},\quad {_FMSY}={Fmsy},\quad\mathrm{{MSY}}={_FMSY}{_BMSY}.")


def _start(model: Model) -> Iterator[Passage]:
    initial, first_year = model.fixed("initial_depletion"), model.settings.first_year
    text = r"The stock started at $B_1=\psi K$, with the initial depletion $\psi$ "
    text += "estimated." if initial is None else f"fixed at {initial:g}."
    if first_year:
        text += f" From {first_year} until the catch record starts, the catch was a constant, $C_0$."
    if model.settings.status_time is None and not model.is_random_walk:
        rate = "$F_T$" if model.is_continuous else "the harvest rate $F_T=C_T/B_T$"
        text += (
            f" Status refers to the last catch year, $T$. The stock is overfished if $B_T<{_BMSY}$, and subject to"
            f" overfishing if {rate} is above ${_FMSY}$."
        )
    yield say(text)


def _assessment(model: Model) -> Iterator[Passage]:
    """How the leading assessment differs from the state-space fit."""
    if not model.unstated:
        return
    opening = "The leading assessment departs from this model where the study left it open."
    yield say(opening + r" It estimated the initial depletion $\psi$." * ("initial_depletion" in model.unstated))
    if "shape" in model.unstated:
        yield from _curve(model.opened(), "Its production")


def _further_options(model: Model) -> Iterator[Passage]:
    """Options that the equations do not show, so that they are not taken for the whole model."""
    given = model.settings.model_dump(exclude_defaults=True)
    written = _OPTIONS_WRITTEN | ({"catch_errors"} if model.is_random_walk else set())
    if names := [name for name in given if name not in written]:
        yield say("These options of the study, given among the settings, modify the equations: {}.", listed(names))


def _shared(analysis: Analysis, model: Model, estimators: Sequence[str]) -> set[str]:
    """What the stocks share in any joint fit."""
    if len(analysis.stocks) == 1:
        return set()
    others = [share for name, share in STRUCTURES.items() if f"{_HIERARCHICAL}-{name}" in estimators]
    return set(model.settings.share).union(*others)


def _hierarchy(model: Model, shared: set[str]) -> Iterator[Passage]:
    form = model.settings.r_hierarchy
    subscript = "_s" if shared else "_t" if form == "yearly" else ""
    if shared:
        opening = "The Bayesian hierarchical fit took the stocks together (Jiao et al. 2011). For stock $s$,"
    else:
        source = "Ballesta Artero 2013" if form == "cv" else "Jiao et al. 2009"
        what = "each year its own $r$" if form == "yearly" else "$r$ a second level"
        opening = f"The Bayesian hierarchical fit gave {what} ({source}),"
    yield say(opening)
    spread = r"{\left(c_r\mu_r\right)}^2" if form == "cv" else "v_r"
    yield Equation(rf"r{subscript}\sim\mathrm{{Normal}}\left(\mu_r,{spread}\right),")
    second = "$c_r$ is r_cv" if form == "cv" else "$v_r$ is r_variance"
    yield say(
        rf"truncated at zero. The prior on $r$ applies to $\mu_r$. In the CSV files $\mu_r$ is r_mean and {second}."
        + " Reference points use the average of the years' values." * (form == "yearly")
    )
    if "K" in shared:
        yield say(r"In a structure that shares $K$, with $L_s$ the stock's largest catch,")
        yield Equation(
            r"K_s\sim\mathrm{Uniform}\left(L_s,U_s\right),\quad "
            r"U_s\sim\mathrm{Normal}\left(\mu_U,{\left(c_U\mu_U\right)}^2\right),"
        )
        yield say("truncated at $L_s$. In the CSV files $U$ is K_max.")
    if "q" in shared:
        yield say("In a structure that shares catchability, an index $i$ that several stocks have follows")
        yield Equation(r"q_{i,s}\sim\mathrm{Normal}\left(\mu_i,{\left(c_q\mu_i\right)}^2\right),")
        yield say(r"truncated at zero. In the CSV files $\mu_i$ is q_mean, and $c_q$ is q_cv.")
    if shared:
        yield say("A stock with its own prior on a parameter does not share that parameter.")


def production_model(analysis: Analysis) -> Iterator[Passage]:
    """The model of the estimators whose equations are known here. The others are only named."""
    estimators, groups = estimators_of(analysis), _groups(analysis)
    known = [name for name in _DESCRIBED if name in estimators]
    if known == [ASSESSMENT.name] and groups:
        yield from _equations(analysis, [(stocks, model.opened()) for stocks, model in groups], known, estimators)
    elif known and groups:
        yield from _equations(analysis, groups, known, estimators)
        yield from _for_each(groups if ASSESSMENT.name in known else (), _assessment)
    for name in estimators:
        if name in _TOOLS:
            yield say(
                "The estimator {} fits {}." + " The equations above do not apply to it." * bool(known),
                name,
                _TOOLS[name],
            )
            yield from effort.observations(name, groups)
        elif name not in (*_DESCRIBED, *_VARIANTS) and known and groups:
            yield say("The equations above are not a description of the estimator {}.", name)


def _equations(
    analysis: Analysis, groups: Sequence[Group], known: Sequence[str], estimators: Sequence[str]
) -> Iterator[Passage]:
    fits = listed([_DESCRIBED[name] for name in known])
    scope = "These fits rest on one surplus-production model: {}." if known[1:] else "The model for {} is as follows."
    scope += " Each scenario changes part of this base case." * (analysis.kind == "sensitivity")
    opening = f"{scope} Abundance $B_t$ at the start of year $t$, in the unit of the catch $C_t$, gains its surplus"
    yield from _for_each(
        groups, lambda model: _dynamics(model, say(f"{opening} production $G$ and loses the catch:", fits))
    )
    yield from _for_each(groups, _curve)
    yield from _for_each(groups, _start)
    is_timed = any(any(index.fractions) for stock in analysis.stocks for index in stock.indices)
    if set(known) != {"least-squares"}:
        yield from _for_each(groups, lambda model: errors.observations(model, known))
    if "least-squares" in known:
        yield from _for_each(groups, lambda model: errors.least_squares(model, is_alone=len(known) == 1))
    yield from _for_each(groups, lambda model: _timing(model, is_timed))
    if exact := [name for key, name in _WITHOUT_PROCESS_ERROR.items() if key in known]:
        yield say(
            "For {} the dynamics hold exactly, and all error is in the indices (Polacheck et al. 1993).", listed(exact)
        )
    if noisy := [name for key, name in _WITH_PROCESS_ERROR.items() if key in known]:
        yield from _for_each(groups, lambda model: errors.process(model, listed(noisy)))
        yield from _for_each(groups, errors.stochastic_points)
    if _HIERARCHICAL in known:
        shared = _shared(analysis, groups[0][1], estimators)
        yield from _for_each(groups, lambda model: _hierarchy(model, shared))
    yield from _for_each(groups, _further_options)
