import math

import numpy as np
import pytest
from scipy import stats

import sphyrna
from sphyrna.comparisons.compare.analysis import as_read
from sphyrna.comparisons.study import Study
from sphyrna.engines.banded import BandedLaplace, Term, band_of_inverse
from sphyrna.estimators.continuous.grid import Grid
from tests.peers import case, peer_fit
from tests.stocks import check_of, example, frame

HANDBOOK = {
    "r": (0.255601, 0.101061, 0.646462),
    "K": (201.475, 138.12, 293.891),
    "MSY": (22.5807, 17.0627, 29.8831),
    "Bmsy": (60.7364, 15.4036, 239.485),
    "Fmsy": (0.371781, 0.0722809, 1.91228),
    "B_Bmsy": (0.933494, 0.296156, 2.94241),
    "F_Fmsy": (1.20084, 0.286434, 5.03439),
}
"""The worked example of the SPiCT handbook: South Atlantic albacore."""
COARSE = {"dteuler": 0.25, "phases.logn": -1}


def test_the_handbooks_albacore():
    fit = peer_fit("spict", "albacore")
    assert (fit.flag, fit["status_time"].estimate) == ("", 1989.9375)
    assert fit.statistics["objective"] == pytest.approx(2.065494, abs=1e-5)
    for name, published in HANDBOOK.items():
        assert (fit[name].estimate, fit[name].lower, fit[name].upper) == pytest.approx(published, rel=2e-3), name


def test_laplace_is_exact_for_a_gaussian_random_walk():
    data = np.random.default_rng(1).normal(size=40).cumsum()

    def normal(error, log_sd, xp):
        return log_sd + (error / xp.exp(log_sd)) ** 2 / 2 + math.log(2 * math.pi) / 2

    points, first = np.arange(40)[:, None], np.zeros((40, 1), int)
    terms = [
        Term(lambda x, p, d, xp: normal(x[0], p[0], xp), first[:1], first[:1], np.zeros((1, 1))),
        Term(
            lambda x, p, d, xp: normal(x[1] - x[0], p[0], xp), points[:-1] + np.arange(2), first[1:], np.zeros((39, 1))
        ),
        Term(lambda x, p, d, xp: normal(d[0] - x[0], p[0], xp), points, first + 1, data[:, None]),
    ]

    def exact(logs):
        covariance = np.exp(2 * logs[0]) * (np.minimum(points, points.T) + 1) + np.exp(2 * logs[1]) * np.eye(40)
        return -stats.multivariate_normal.logpdf(data, cov=covariance)

    at = np.array([-0.3, 0.2])
    mode = BandedLaplace(terms, 40).mode(at, np.zeros(40))
    assert mode.cost == pytest.approx(exact(at))
    assert mode.gradient == pytest.approx([(exact(at + h) - exact(at - h)) / 2e-5 for h in 1e-5 * np.eye(2)], rel=1e-6)
    lower = sum(np.diag(row[: 40 - offset], -offset) for offset, row in enumerate(mode.factor))
    assert band_of_inverse(mode.factor)[3, :37] == pytest.approx(np.diag(np.linalg.inv(lower @ lower.T), -3))


def test_the_gradient_with_robust_errors_and_priors_on_states():
    priors = {"priors.logBBmsy": [0, 0.3, 1, 1980], "priors.logngamma": [2, 2], "priors.BmsyB0": [0.45, 0.1, 1]}
    grid = Grid(*case("spict", "albacore", spict={"dteuler": 0.25, "robflagc": 1, "robflagi": [1], **priors}))
    search, start = grid.search(), grid.starts()[0]
    mode = search.laplace.mode(start, grid.guess(start))
    steps = 1e-4 * np.eye(len(start))
    differences = [(search.near(mode, start + h).cost - search.near(mode, start - h).cost) / 2e-4 for h in steps]
    assert mode.gradient == pytest.approx(differences, abs=2e-3)


def test_robust_errors_change_nothing_without_outliers():
    plain, robust = (peer_fit("spict", "albacore", spict=COARSE | {"robflagc": flag}) for flag in (0, 1))
    assert robust.flag == ""
    assert [robust["MSY"].lower, robust["MSY"].upper] == pytest.approx([plain["MSY"].lower, plain["MSY"].upper], 0.01)


def test_multipliers_multiply():
    flat = COARSE | {"stabilise": 0, "priors.logalpha": [0, 0, 0], "priors.logsdb": [-2.5, 0.2]}
    plain = peer_fit("spict", "albacore", spict=flat)
    doubled = peer_fit("spict", frame(example("albacore")).assign(CPUE_sdfac=2), spict=flat)
    listed = peer_fit("spict", "albacore", spict=flat | {"stdevfacI": [[2] * 23]})
    for fit in (doubled, listed):
        assert fit["sigma[CPUE]"].estimate == pytest.approx(plain["sigma[CPUE]"].estimate / 2, rel=1e-3)
        assert fit["MSY"].estimate == pytest.approx(plain["MSY"].estimate, rel=1e-3)


def test_a_narrow_prior_holds_its_quantity_and_the_studys_prevails():
    narrow = {"priors.logr": [math.log(0.9), 0.001], "priors.logBBmsy": [math.log(0.8), 0.001, 1, 1980]}
    priors = {"r": {"dist": "lognormal", "median": 0.4, "sdlog": 0.001}}
    fit = peer_fit("spict", "albacore", spict=COARSE | narrow, priors=priors, model={"status_time": 1980})
    assert [fit["r"].estimate, fit["B_Bmsy"].estimate] == pytest.approx([0.4, 0.8], rel=1e-3)


def test_shared_q_and_an_index_after_the_catches():
    table = frame(example("albacore")).set_index("year").drop(columns="stock")
    table["late"] = table["CPUE"].loc[1980:] * 1.1
    table.loc[1990, "late"] = 25
    study = {"spict": COARSE | {"mapq": [1, 1], "mapsdi": [1, 1]}, "read": {"timing": {"late": 0.5}}}
    fit = peer_fit("spict", table.reset_index(), **study)
    assert fit["q[late]"].estimate == fit["q[CPUE]"].estimate
    assert (fit["status_time"].estimate, fit.tables["fitted"]["year"].max()) == (1990.5, 1990)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"spict": {"nseasons": 4}}, "seasons within the year are not supported"),
        ({"spict": {"robflage": 1}}, "robflage needs a series of effort"),
        ({"spict": {"priors": {"logrr": [0, 1, 1]}}}, "unknown key 'priors.logrr'. Did you mean 'logr'"),
        ({"spict": {"priors": {"logB": [4, 1, 1, 2050]}}}, "priors.logB is for the time 2050"),
        ({"spict": {"phases": {"logK": -1}}}, "Give ini.logK too"),
        ({"spict": {"mapq": [1, 1]}}, "mapq has 2 values"),
        ({"spict": {"stdevfacC": [1, 2]}}, "stdevfacC has 2 values"),
        ({"model": {"fishing": "from_catch"}}, "spict cannot honour fishing"),
        ({"model": {"catch_sd": 0.1, "catch_errors": "under"}}, "spict cannot honour catch_errors"),
        ({"model": {"status_time": 1995}}, "Give a time from 1967 to 1990"),
    ],
)
def test_refusals(study, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check("albacore", estimators="spict", **study)


def test_equal_weighting_keeps_what_is_said_of_every_index_variance():
    known = {"phases.logsdi": -1, "ini.logsdi": -3}
    model = case("spict", "albacore", spict=known, model={"weighting": "equal"})[1]
    assert model.fixed("observation_variance") == pytest.approx(math.exp(-6))
    data = example("albacore").to_frame().assign(survey=lambda table: 2 * table["CPUE"])
    with pytest.raises(sphyrna.InputError, match=r"logsdi under \[spict\] differs"):
        case("spict", data, spict=known | {"ini.logsdi": [-3, -2]}, model={"weighting": "equal"})


def test_a_peel_leaves_out_a_prior_on_the_year_after_it():
    prior = {"B_Bmsy[1989]": {"dist": "lognormal", "median": 0.3, "cv": 0.05}}
    stock, model = case("spict", "albacore", spict=COARSE, priors=prior)
    has_it = [any(p.quantity == "B_Bmsy" for p in Grid(stock.until(year), model).penalties) for year in (1989, 1988)]
    assert has_it == [True, False]


def test_a_stated_initial_depletion_is_that_of_the_first_catch_year():
    data = example("albacore").to_frame()
    data.loc[:5, "catch"] = np.nan
    path = peer_fit("spict", data, spict=COARSE, model={"initial_depletion": 0.9}).tables["trajectory"]
    first = path[path["quantity"] == "depletion"].iloc[0]
    assert (first["year"], first["estimate"]) == (1973, pytest.approx(0.9, abs=0.01))


@pytest.mark.slow
def test_a_pit_that_looks_level_gives_way_to_the_optimum_that_searches_agree_on():
    data, study = example("albacore").to_frame()[:-1], {"read": {"timing": {"CPUE": 0.25}}}
    plain, spun = (peer_fit("spict", data, spict={"nspinup": steps}, **study) for steps in (0, 16))
    assert (spun.flag, check_of(spun, "better_fit_set_aside").status) == ("", "warn")
    assert spun["B_Bmsy"].estimate == pytest.approx(plain["B_Bmsy"].estimate, rel=0.15)


def test_an_index_that_begins_after_the_catches_is_fitted():
    data = example("albacore").to_frame()
    data = data.assign(catch=data["catch"][:-5], survey=2 * data["CPUE"][-4:])
    years = peer_fit("spict", data, spict=COARSE).tables["fitted"].groupby("index")["year"].count()
    assert years.to_dict() == {"CPUE": 23, "survey": 4}
    said = as_read(Study.load(data, {"estimators": ["spict"]})).statements
    assert any("spict does fit 'survey' in 1986–1989" in line.text for line in said)
