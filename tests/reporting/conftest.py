"""Small analyses of every kind, fitted once, with the quick estimators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.compare.analysis import compare
from sphyrna.comparisons.diagnose.analysis import diagnose
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.project.analysis import Policies, project
from sphyrna.comparisons.sensitivity.analysis import sensitivity
from sphyrna.comparisons.simulate.analysis import simulate
from sphyrna.comparisons.study import Study
from sphyrna.indices.analysis import standardize
from sphyrna.indices.records import SetOptions, read_sets
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import GrowthSettings
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Runner
from sphyrna.tagging.analysis import growth
from sphyrna.tagging.records import read_tags

HOSTILE = r"_$\x^$ <i>[red]|%&#{ñ鮪"
FIT = {"bootstrap": 50, "target_ess": 100}
QUICK = ["least-squares", "likelihood", "bayes-observation"]


@pytest.fixture(scope="session")
def hostile():
    """A name that means something in HTML, Markdown, LaTeX, mathtext, legends and rich's markup."""
    return HOSTILE


def _study(**settings):
    """Albacore with a second index, marked as simulated, and with hostile names throughout."""
    study = Study.load("albacore", {"estimators": QUICK, "fit": FIT, "title": HOSTILE, **settings})
    (stock,) = study.stocks
    (index,) = stock.indices
    noisy = np.array(index.values) * np.random.default_rng(1).lognormal(0, 0.2, len(index.values))
    indices = (index, replace(index, name=HOSTILE, values=tuple(noisy)))
    stocks = (replace(stock, name=HOSTILE, indices=indices, simulated=True),)
    return replace(study, stocks=stocks, reading=replace(study.reading, stocks=stocks))


def _with_chains(analysis, estimator):
    """Treat one estimator's draws as two chains, which spares the tests a sampler."""
    fits = tuple(replace(fit, chains=2) if fit.estimator == estimator else fit for fit in analysis.fits)
    return replace(analysis, fits=fits)


@pytest.fixture(scope="session")
def compared():
    return _with_chains(compare(_study(), Runner(workers=1)), "least-squares")


def _tags():
    rng = np.random.default_rng(2)
    release = rng.uniform(40, 140, 80)
    recapture = release + (160 - release) * (1 - np.exp(-0.3)) + rng.normal(0, 3, 80)
    columns = {"release_length": release, "recapture_length": recapture, "years_at_liberty": 1.0}
    return replace(read_tags(pd.DataFrame({**columns, "group": ["north", HOSTILE] * 40})), simulated=True)


def _sets():
    rng = np.random.default_rng(3)
    catch = rng.lognormal(0, 0.5, 400) * (rng.random(400) < 0.7)
    columns = {"year": rng.integers(2000, 2006, 400), "catch": catch, "area": rng.choice(["a", HOSTILE], 400)}
    sets = read_sets(pd.DataFrame(columns).assign(effort=1.0), SetOptions(factors=("area",)))
    return replace(sets, simulated=True)


@pytest.fixture(scope="session")
def analyses(compared):
    """One analysis of each kind, all of simulated data and with hostile names."""
    runner, study = Runner(workers=1), _study()
    settings = GrowthSettings(estimators=tuple(QUICK[:2]), fit=FIT, title=HOSTILE)
    scenarios = {HOSTILE: {"model": {"initial_depletion": 0.5}}}
    return {
        "compare": compared,
        "sensitivity": sensitivity(_study(scenarios=scenarios, estimators=QUICK[:2]), runner),
        "project": project(compared, Plan.of(study.settings, study.stocks), Policies(catch=(0, 15), years=(3,))),
        "diagnose": diagnose(_study(estimators=QUICK[::2]), 2, runner),
        "simulate": simulate(_study(simulation={HOSTILE: {}}, estimators=QUICK[:1]), 3, (), runner),
        "growth": _with_chains(growth(_tags(), settings), "least-squares"),
        "standardize": replace(standardize(_sets()), title=HOSTILE),
    }


def _stated_fits(stock):
    def fit(estimator, kind, r, flag=""):
        others = [Estimate(name, 2.0, 1.5, 2.5, interval=kind) for name in tidy.MAIN_QUANTITIES[1:-2]]
        chances = [Estimate(name, 1.0, interval="some probability") for name in tidy.MAIN_QUANTITIES[-2:]]
        return Fit(estimator, stock, (replace(r, interval=kind), *others, *chances), flag=flag)

    return [
        fit("likelihood", "95% profile", Estimate("r", 0.05, upper=0.16, note="lower end open: r runs to 0")),
        fit("bayes-state-space", "95% credible", Estimate("r", 0.3, 0.1, 0.5, 0.32, 0.25), "not converged"),
        Fit("bayes-hierarchical", stock, flag="failed", failure="No luck."),
    ]


@pytest.fixture
def stated():
    """Make a comparison of the named stocks from stated numbers: one open end, one marked fit and one failure."""

    def make(*names):
        index = Index("cpue", (2000, 2001, 2002), (3.0, 2.0, 1.0))
        stocks = tuple(Stock(name, 2000, (1.0, 2.0, 3.0), (index,)) for name in names)
        fits = [fit for name in names for fit in _stated_fits(name)]
        tables = {"summary": tidy.summary_table(fits, stocks), "data": tidy.data_table(stocks)}
        return Analysis("compare", "Title", tables, fits=tuple(fits), stocks=stocks)

    return make
