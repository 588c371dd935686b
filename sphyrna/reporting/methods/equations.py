"""The equations of one production model, passage by passage."""

from collections.abc import Iterator, Sequence

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.curves import MOST_FACTOR
from sphyrna.model.dynamics import MOST_F
from sphyrna.model.effort import AUXILIARY_SD, efforts_of
from sphyrna.model.model import Model
from sphyrna.model.random_walk import START_SD
from sphyrna.reporting.prose import Equation, Passage, say
from sphyrna.reporting.wording.phrases import listed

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
_INDEX = "Index $i$ is proportional to abundance, with catchability $q_i$"
_STANDARD_ERROR = "$s_{i,t}$ is the given standard error on the log scale"
_VARIANCES = {
    "by_index": rf"$V_{{i,t}}=s_{{i,t}}^2+v_i$. Here {_STANDARD_ERROR}, or zero if there is none, and $v_i$ is the "
    "index's own variance.",
    "equal": "$V_{i,t}=v$, one variance for all observations, whatever their standard errors.",
    "inverse_variance": rf"$V_{{i,t}}=v_is_{{i,t}}^2/m_i$. Here {_STANDARD_ERROR}, $m_i$ the mean of its square over "
    "the years, and $v_i$ the index's own variance. An index without standard errors has $V_{i,t}=v_i$.",
}


def dynamics(model: Model, opening: Passage) -> Iterator[Passage]:
    yield opening
    if model.is_random_walk:
        yield from _random_walk(model)
    elif model.dynamics().is_instantaneous:
        yield Equation(r"\frac{dB}{dt}=G\left(B\right)-F_tB,\quad C_t=F_tA_t.")
        yield say(
            "Time is continuous (Prager 1994). $A_t$ is the year's average abundance, and the instantaneous fishing"
            f" mortality $F_t$ is the constant that takes the year's catch, up to {MOST_F:g}."
        )
    else:
        yield Equation(r"B_{t+1}=B_t+G\left(B_t\right)-C_t.")


def _random_walk(model: Model) -> Iterator[Passage]:
    """The dynamics, F and the catches, on a grid of times."""
    settings = model.settings
    yield Equation(
        r"\log B_{k+1}\sim\mathrm{Normal}\left(\log B_k+\left(G\left(B_k\right)/B_k-F_k-\sigma^2/2\right)d,"
        r"\sigma^2d\right),"
    )
    yield Equation(r"\log F_{k+1}\sim\mathrm{Normal}\left(\log F_k,\sigma_F^2d\right),")
    yield Equation(r"\log C_t\sim\mathrm{Normal}\left(\log\sum_{k}{F_kB_kd},\sigma_C^2\right).")
    text = (
        f"Time is continuous, in steps $k$ of $d=1/{settings.steps_per_year}$ year (Pedersen and Berg 2017). The"
        " instantaneous fishing mortality $F$ is a random walk. Each catch above zero is an observation of the sum over"
        r" its year's steps, and each index sees the nearest step. $\sigma^2$ is the process variance."
    )
    if settings.catch_errors == "robust":
        text += f" A share of {settings.outlier_share:g} of catches have {settings.outlier_spread:g} times that spread."
    if model.fixed("initial_depletion"):
        text += f" A fixed initial depletion holds with a log-scale standard deviation of {START_SD:g}."
    yield say(text)


def curve(model: Model, subject: str = "Production") -> Iterator[Passage]:
    production, given = model.production, model.settings.production
    terms = "where $r$ is the intrinsic rate of increase and $K$ the carrying capacity"
    cut = r"\min\left(1,\frac{B}{\delta K}\right)" if production.depensation else ""
    is_own = not isinstance(given, str) or production.label not in _CURVES
    if is_own:
        yield say("Production followed the study's own curve, {},", production.label)
        yield Equation(rf"G\left(B\right)=rBf\left(B/K\right){cut},")
        terms += ", and $f(p)$ is {}"
    else:
        source, surplus, Bmsy, Fmsy = _CURVES[production.label]
        yield say("{} followed the curve of {},", subject, source)
        yield Equation(rf"G\left(B\right)={surplus}{cut},")
        shape = r"n^{-1/\left(n-1\right)}" if cut else f"{_BMSY}/K"
        if production.shape is None:
            terms += f". The exponent $n$ was estimated, through the shape ${shape}$"
        elif production.n:
            terms += f". The exponent was fixed at $n={production.n:.4g}$, so that ${shape}={production.shape:g}$"
    if cut:
        terms += rf". The last factor is depensation below a depletion of $\delta={production.depensation:g}$"
    if is_own or cut:
        # Depensation can move the peak, so the closed forms need not hold.
        share = "" if production.Bmsy_K is None else f", which is {production.Bmsy_K:.3g} of $K$"
        formula = getattr(given, "formula", production.equation)
        yield say(f"{terms}. Production peaks at ${_BMSY}${share}, and gives the maximum sustainable yield:", formula)
        yield Equation(rf"\mathrm{{MSY}}=G\left({_BMSY}\right),\quad {_FMSY}=\mathrm{{MSY}}/{_BMSY}.")
    else:
        rate = "fishing mortality" if model.dynamics().is_instantaneous else "harvest rate"
        yield say(f"{terms}. The maximum sustainable yield (MSY), and the abundance and {rate} that give it, are")
        yield Equation(rf"{_BMSY}={Bmsy},\quad {_FMSY}={Fmsy},\quad\mathrm{{MSY}}={_FMSY}{_BMSY}.")


def start(model: Model) -> Iterator[Passage]:
    initial, first_year = model.fixed("initial_depletion"), model.settings.first_year
    text = r"The stock started at $B_1=\psi K$, with the initial depletion $\psi$ "
    text += "estimated." if initial is None else f"fixed at {initial:g}."
    if first_year:
        text += f" From {first_year} until the catch record starts, the catch was a constant, $C_0$."
    if model.settings.status_time is None and not model.is_random_walk:
        rate = "$F_T$" if model.dynamics().is_instantaneous else "the harvest rate $F_T=C_T/B_T$"
        text += (
            f" Status refers to the last catch year, $T$. The stock is overfished if $B_T<{_BMSY}$, and subject to"
            f" overfishing if {rate} is above ${_FMSY}$."
        )
    yield say(text)


def assessment(model: Model) -> Iterator[Passage]:
    """How the leading assessment differs from the state-space fit."""
    opening = "The leading assessment departs from this model where the study left it open."
    if "initial_depletion" in model.unstated:
        opening += r" It estimated the initial depletion $\psi$."
    if model.unstated:
        yield say(opening)
    if "shape" in model.unstated:
        yield from curve(model.opened(), "Its production")


def timing(model: Model, is_timed: bool) -> Iterator[Passage]:
    """What the indices see, where that is not a steady multiple of abundance at the start of the year."""
    if is_timed and not model.dynamics().is_instantaneous:
        yield say(r"An index measured at a share $\tau$ of the year follows $B_t^{1-\tau}B_{t+1}^{\tau}$, not $B_t$.")
    elif is_timed and not model.is_random_walk:
        yield say("An index measured within the year follows the abundance at that time, not $B_t$.")
    if names := model.settings.average_indices:
        yield say("For {}, the year's average $A_t$ takes the place of $B_t$.", listed(names))
    if creep := model.settings.creep:
        factor = "$c$ estimated" if isinstance(creep, str) else f"$c={1 + creep:g}$"
        text = "For {}, $q_ic^u$ takes the place of $q_i$ when $u$ years have passed since the start of the model,"
        yield say(f"{text} with {factor}.", listed(model.settings.creep_indices or ["every index"]))


def observations(model: Model, is_any_bayesian: bool) -> Iterator[Passage]:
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
    if settings.catchability == "closed_form" and is_any_bayesian:
        variance += " The Bayesian fits took each $q_i$ at its closed-form maximum-likelihood value, without a prior."
    yield say(f"{spread} {variance}")


def least_squares(model: Model, is_alone: bool) -> Iterator[Passage]:
    residual = r"\log I_{i,t}-\log\left(q_iB_t\right)"
    if model.settings.objective == "absolute":
        text, term = "The least-squares estimator took absolute values, and minimised", rf"\left|{residual}\right|"
    else:
        text = "Least squares minimised" if is_alone else "Least squares instead minimised the unweighted sum"
        term = rf"{{\left({residual}\right)}}^2"
    yield say(f"{_INDEX}. {text}" if is_alone else text)
    yield Equation(rf"S=\sum_{{i,t}}{{{term}}}.")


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
        yield Equation(f"1-{loss}+{gain}" if is_lifted else f"1-{loss}")
    if not model.is_random_walk:
        lifted = "The last terms allow for lognormal errors having a mean above 1. " if is_lifted else ""
        yield say(f"{lifted}Each factor was kept from {1 / MOST_FACTOR:g} to {MOST_FACTOR:g}.")


def process(model: Model, fits: str) -> Iterator[Passage]:
    """How abundance scatters about the dynamics, in the state-space fits."""
    if model.is_random_walk:
        return
    step = r"B_{t+1}=\left(B_t+G\left(B_t\right)-C_t\right)"
    step = r"B_{t+1}=B\left(t+1\right)" if model.dynamics().is_instantaneous else step
    yield say("For {} the dynamics have process error too (Millar and Meyer 2000):", fits)
    if model.settings.errors == "gamma":
        yield Equation(step + r"\eta_t,\quad\eta_t\sim\mathrm{Gamma}\left(1/\sigma^2,1/\sigma^2\right).")
    else:
        yield Equation(step + r"e^{\varepsilon_t},\quad\varepsilon_t\sim\mathrm{Normal}\left(0,\sigma^2\right).")
    yield say(r"The first year's abundance has the same error about $\psi K$, and $\sigma^2$ is the process variance.")
    if model.dynamics().is_instantaneous:
        yield say(
            r"Here $B\left(t+1\right)$ is what the year's growth and fishing leave. An index within the year sees the"
            " share of the error, in logs, that the time gone by implies."
        )


def hierarchy(model: Model, shared: set[str]) -> Iterator[Passage]:
    """The second level of the priors, for one stock or for several that have some parameters `shared`."""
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
    text = rf"truncated at zero. The prior on $r$ applies to $\mu_r$. In the CSV files $\mu_r$ is r_mean and {second}."
    yield say(f"{text} Reference points use the average of the years' values." if form == "yearly" else text)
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


def effort(estimator: str, groups: Sequence[tuple[Sequence[Stock], Model]]) -> Iterator[Passage]:
    """How a tool's model fitted effort, or did without an index. Nothing for a fit to indices alone."""
    cases = [
        (stock, model.tools[estimator]) for stocks, model in groups if estimator in model.tools for stock in stocks
    ]
    if names := list(dict.fromkeys(effort.name for case in cases for effort in efforts_of(*case))):
        text = "It takes the effort $E_t$ ({}) as an observation of fishing mortality, and not of abundance:"
        yield say(text, listed(names))
        model = cases[0][1]
        yield from (
            _effort_in_spict(model.effort.is_robust) if model.is_random_walk else _effort_in_jabba(model.effort.lag)
        )
    if alone := [stock.name for stock, model in cases if not stock.indices and not efforts_of(stock, model)]:
        yield say(
            "For {} there was no index, and so no likelihood. The posterior is the prior on the parameters and the"
            " dynamics under the catches, times the prior on one year's status. The results rest on those priors.",
            listed(alone),
        )


def _effort_in_spict(is_robust: bool) -> Iterator[Passage]:
    yield Equation(r"\log E_t\sim\mathrm{Normal}\left(\log\left(\sum_{k}{F_kd}/q_f\right),m_t^2\sigma_E^2\right).")
    yield say(
        r"The sum is over the year's steps $k$, each of $d$ years. $q_f$ is F per unit of effort, $\sigma_E$ the"
        " standard deviation of the error, and $m_t$ any given multiplier of it."
        + (" The errors are a mixture of this distribution and a wider one." if is_robust else "")
    )


def _effort_in_jabba(lag: int) -> Iterator[Passage]:
    yield Equation(rf"\log E_t\sim\mathrm{{Normal}}\left(\log\left(q_AH_t\right),{AUXILIARY_SD:g}^2+m_t^2v_E\right).")
    rates = {0: "the harvest rate of year $t$", 1: "the harvest rate of the year before $t$"}
    rate = rates.get(lag, f"the mean harvest rate of the {lag} years before $t$")
    if lag:
        rate += ", or that of the first year where the catches start too late"
    yield say(f"$H_t$ is {rate}. Each series has its own $q_A$ and variance $v_E$, and $m_t$ is any given multiplier.")
