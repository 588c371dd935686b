"""The Methods in order: the model as one run fitted it, how it was fitted, and with what."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from sphyrna.comparisons.plan import STRUCTURES, model_of
from sphyrna.errors import InputError
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.registry import STRUCTURE_VARIANTS, estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import StudySettings, validated
from sphyrna.model.model import Model
from sphyrna.reporting.layout import Prose
from sphyrna.reporting.methods import equations
from sphyrna.reporting.methods.settings import estimators_of
from sphyrna.reporting.prose import Equation, Paragraph, Passage, say
from sphyrna.reporting.wording.description import OPTIONS
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis
from sphyrna.runs.migration import beyond_equations

_SOURCES = {"JABBA": "Winker et al. 2018", "SPiCT": "Pedersen and Berg 2017", "ASPIC": "Prager 1994"}
_SAMPLER = "NUTS is the No-U-Turn sampler of Hoffman and Gelman (2014)."
_PACKAGES = {"numpy": "NumPy", "scipy": "SciPy", "casadi": "CasADi", "numba": "Numba", "pymc": "PyMC"}
Group = tuple[Sequence[Stock], Model]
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
        lengths = f"{model.get('start_length', 0):g}", f"{legal:g}"
        yield say("The years to grow from a length $L_0$ of {} to the legal size $L_c$ of {} are", *lengths)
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
        listed(terms) if terms else "",
    )
    yield Equation(r"I_y=\frac{1}{N}\sum_{j}{p_{y,j}\exp\left(\mu_{y,j}+\sigma^2/2-v_y/2\right)},")
    yield say(r"where $v_y$ is the sampling variance of the logarithm of that mean that comes from $\mu$.")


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


def _for_each(groups: Sequence[Group], write: Callable[..., Iterator[Passage]], *given: object) -> Iterator[Passage]:
    """Passages once if they hold for every stock, and otherwise under the names of the stocks."""
    users: dict[tuple[Passage, ...], list[str]] = {}
    for stocks, model in groups:
        users.setdefault(tuple(write(model, *given)), []).extend(stock.name for stock in stocks)
    for passages, names in users.items():
        if len(users) > 1 and passages:
            yield say("For {}:", listed(names) if len(names) <= 12 else f"{names[0]} and {len(names) - 1:,} others")
        yield from passages


def _further_options(model: Model) -> Iterator[Passage]:
    """Options that the equations do not show, so that they are not taken for the whole model."""
    given = model.settings.model_dump(exclude_defaults=True)
    written = {"average_indices", "reference_points", "depensation", "creep", "creep_indices"}
    if model.is_random_walk:
        written.add("catch_errors")
    if names := [name for name in given if name in OPTIONS.keys() - written]:
        yield say("These options of the study, given among the settings, modify the equations: {}.", listed(names))


def _equations(analysis: Analysis, groups: Sequence[Group], described: Sequence[Estimator]) -> Iterator[Passage]:
    scope = "These fits rest on one surplus-production model: {}." if described[1:] else "This is the model for {}."
    if analysis.kind == "sensitivity":
        scope += " Each scenario changes part of this base case."
    opening = say(
        f"{scope} Abundance $B_t$ at the start of year $t$, in the unit of the catch $C_t$, gains its surplus "
        "production $G$ and loses the catch:",
        fits_named(map(str, described)),
    )
    yield from _for_each(groups, equations.dynamics, opening)
    yield from _for_each(groups, equations.curve)
    yield from _for_each(groups, equations.start)
    paradigms = {own.paradigm for own in described}
    if paradigms != {"least squares"}:
        yield from _for_each(groups, equations.observations, "Bayesian" in paradigms)
    if "least squares" in paradigms:
        yield from _for_each(groups, equations.least_squares, len(paradigms) == 1)
    is_timed = any(any(index.fractions) for stock in analysis.stocks for index in stock.indices)
    yield from _for_each(groups, equations.timing, is_timed)
    if exact := [own.name for own in described if not own.process_error]:
        text = "For {} the dynamics hold exactly, and all error is in the indices (Polacheck et al. 1993)."
        yield say(text, fits_named(exact))
    if noisy := [own.name for own in described if own.process_error]:
        yield from _for_each(groups, equations.process, fits_named(noisy))
        yield from _for_each(groups, equations.stochastic_points)
    if any(own.is_multilevel for own in described):
        others = [STRUCTURES[name] for name, own in STRUCTURE_VARIANTS.items() if own in estimators_of(analysis)]
        shared = set(groups[0][1].settings.share).union(*others) if len(analysis.stocks) > 1 else set()
        yield from _for_each(groups, equations.hierarchy, shared)
    yield from _for_each(groups, _further_options)


def _production_model(analysis: Analysis) -> Iterator[Passage]:
    """The equations, for the estimators that fit the study's model. The others are only named."""
    estimators, groups = estimators_of(analysis), _groups(analysis)
    described = [own for own in estimators if own.fits_the_model and own.runs != "step" and groups]
    if described and all(own.opens_unstated for own in described):
        yield from _equations(analysis, [(stocks, model.opened()) for stocks, model in groups], described)
    elif described:
        yield from _equations(analysis, groups, described)
        if any(own.opens_unstated for own in described):
            yield from _for_each(groups, equations.assessment)
    for own in estimators:
        if own.tool:
            text = f"The estimator {own} fits the model of {own.tool} ({_SOURCES[own.tool]})."
            yield say(f"{text} The equations above do not apply to it." if described else text)
            yield from equations.effort(own.name, groups)
        elif described and not own.fits_the_model:
            yield say("The equations above are not a description of the estimator {}.", own.name)


_MODELS = {"growth": growth_model, "standardize": index_model, "check": lambda _: ()}


def model_prose(analysis: Analysis) -> Prose:
    numbers = itertools.count(1)
    passages: list[Passage] = list(_MODELS.get(analysis.kind, _production_model)(analysis))
    numbered = [replace(own, number=next(numbers)) if isinstance(own, Equation) else own for own in passages]
    return Prose("method", "Model", tuple(("", passage) for passage in numbered))


def estimation_prose(lines: Sequence[tuple[str, object]], model: Prose) -> Prose:
    """What the run itself said of its methods. Older runs also said in words what the model's equations now do."""
    has_equations = any(isinstance(passage, Equation) for _, passage in model.lines)
    first_use = next((place for place, (_, line) in enumerate(lines) if "NUTS" in str(line)), None)
    kept = []
    for place, (subject, line) in enumerate(lines):
        if text := beyond_equations(str(line)) if has_equations else str(line):
            kept.append((subject, Paragraph((f"{text} {_SAMPLER}" if place == first_use else text,))))
    return Prose("method", "Estimation", tuple(kept))


def software_prose(versions: Mapping[str, str]) -> Prose:
    """The versions that made the run, which need not be those that write its report."""
    own = ("sphyrna", "python")
    others = [f"{_PACKAGES.get(name, name)} {number}" for name, number in versions.items() if name not in own]
    ending = f", with {listed(others)} installed" if others else ""
    text = say("The analysis was run with Sphyrna {} under Python {}{}.", *map(versions.get, own), ending)
    return Prose("method", "Software and settings", (("", text),) if versions else ())
