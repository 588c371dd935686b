import math

import numpy as np
import pytest
from scipy import stats

import sphyrna
from sphyrna.engines.compiler.tracing import Compiled
from sphyrna.estimators.sampling.target import target_of
from sphyrna.model.posterior import Posterior
from tests.peers import case, peer_fit
from tests.stocks import covers, frame, simulated

STOCK, TRUTH = simulated(sds=(0.1, 0.1), years=20)
TABLE = frame(STOCK).assign(survey1_se=0.05)
TABLE.loc[:4, ["survey1", "survey1_se", "survey2"]] = np.nan
SETTINGS = {
    "model": {"type": "Pella_m"},
    "Plim": 0.6,
    "r": {"dist": "range", "prior": [0.2, 0.8]},
    "K.prior": [900, 0.5],
    "psi": {"dist": "beta", "prior": [0.8, 0.1]},
    "b.prior": [1.2, 0.3, 1990, "ffmsy"],
    "sets": {"q": [1, 1], "var": [1, 2]},
    "fixed.obsE": 0.02,
    "proc": {"dev": {"all": False}, "dyn": True},
    "P_bound": [0.5, 0.8],
    "sigmaproc_bound": 0.1,
}


def by_hand(v, P):
    """The log posterior as JABBA's manual gives it, as a density of the parameters, Bmsy/K and log P."""
    n = v["n"]
    C = np.array([catch * v[f"catch_error[{year}]"] for year, catch in zip(STOCK.years, STOCK.catch, strict=True)])
    growth = np.minimum(P / 0.6, 1) * v["r"] * P * (1 - P ** (n - 1)) / (n - 1)
    expected = np.append(v["initial_depletion"], np.maximum(P + growth - C / v["K"], 0.001)[:-1])
    x = P[:-1] / v["shape"]
    precision = np.where(np.arange(20) < 5, 1e4, 1 / v["process_variance"]) * np.append(1, x / (1 + x / 100))
    total = stats.norm.logpdf(np.log(P), np.log(expected), precision**-0.5).sum()
    for name, se in (("survey1", 0.05), ("survey2", 0.09)):
        variance = v[f"observation_variance[{name}]"]
        errors = np.log(TABLE[name] / (v["q[survey1]"] * v["K"] * P))[5:]
        total += stats.norm.logpdf(errors, 0, math.sqrt(se**2 + 0.02**2 + variance)).sum()
        total += stats.invgamma.logpdf(variance, 0.001, scale=0.001)
    total += stats.lognorm.logpdf(C / STOCK.catch, 0.1).sum()
    total += stats.lognorm.logpdf(v["r"], math.log(4) / 4, scale=0.4)
    total += stats.lognorm.logpdf(v["K"], math.sqrt(math.log(1.25)), scale=900)
    total += stats.beta.logpdf(v["initial_depletion"], 0.8 * 24, 0.2 * 24)
    total += stats.invgamma.logpdf(v["process_variance"], 4, scale=0.01)
    slope = ((n + 1e-6) ** (-1 / (n - 1 + 1e-6)) - v["shape"]) / 1e-6
    total += stats.lognorm.logpdf(n, 0.3, scale=1.188) - math.log(slope)
    total += stats.norm.logpdf(math.log(C[9] / (P[9] * v["K"]) / (v["r"] / n)), math.log(1.2), 0.3)
    beyond = [*np.log(np.maximum(P / 0.8, 1)), *np.log(np.minimum(P / 0.5, 1))]
    return total - 500 * (np.sum(np.square(beyond)) + max(math.log(v["process_variance"] ** 0.5 / 0.1), 0) ** 2)


def test_the_posterior_is_jabbas():
    posterior, rng, gaps = Posterior([case("jabba", TABLE, jabba=SETTINGS)]), np.random.default_rng(1), []
    for n in (0.8, 1.3, 2.5):
        values = {node.name: node.start * rng.lognormal(0, 0.05) for node in posterior.graph.nodes}
        values |= {"C0": 0.0, "shape": n ** (-1 / (n - 1))}
        P = TRUTH[:-1] / 1000 * rng.lognormal(0, 0.02, 20)
        gaps.append(posterior.log_density(list(values.values()), [np.log(P)]) - by_hand(values | {"n": n}, P))
    assert gaps == pytest.approx([gaps[0]] * 3, abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_the_pymc_model_is_the_same_posterior():
    from pymc.model.transform.conditioning import remove_value_transforms

    from sphyrna.estimators.sampling.pymc_model import production_model

    posterior, rng, gaps = Posterior([case("jabba", TABLE, jabba=SETTINGS)]), np.random.default_rng(1), []
    model = remove_value_transforms(production_model(posterior))
    logp, nodes = model.compile_logp(sum=False, mode="FAST_COMPILE"), posterior.graph.nodes
    for _ in range(2):
        values = [node.start * rng.lognormal(0, 0.05 * node.is_free) for node in nodes]
        states = np.log(TRUTH[:-1] / 1000) + rng.normal(0, 0.02, 20)
        point = {node.name: value for node, value in zip(nodes, values, strict=True) if node.is_free}
        gaps.append(sum(map(np.sum, logp(point | {"log_depletion": states}))) - posterior.log_density(values, [states]))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


def test_the_samplers_coordinates_carry_their_jacobian():
    posterior = Posterior([case("jabba", TABLE, jabba=SETTINGS)])
    target, count, gaps = target_of(posterior), len(posterior.graph.nodes), []
    density, rng = Compiled(target.log_density, len(target.start)), np.random.default_rng(1)
    free, steps = [*posterior.graph.free, *range(count, count + 20)], 1e-3 * np.eye(len(target.start))
    for point in target.start + rng.normal(0, 0.03, (2, len(target.start))):
        ((found,),), (values,) = density(point[None])
        jacobian = (density(point + steps)[1] - density(point - steps)[1])[:, free] / 2e-3
        gaps.append(found - posterior.log_density(values[:count], [values[count:]]) - np.linalg.slogdet(jacobian)[1])
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_defaults_and_what_overrides_them():
    _, model = case("jabba", "albacore")
    assert model.prior("K").quantile(0.5) == pytest.approx(8 * 37.5)
    assert (model.settings.added_sd, model.settings.catch_sd, model.prior("q").dist) == (0.1, 0.1, "uniform")
    _, model = case("jabba", "albacore", jabba={"K.dist": "range", "K.prior": [100, 400], "model.type": "Fox"})
    assert model.prior("K").quantile(0.5) == pytest.approx(200 * math.exp((math.log(4) / 4) ** 2 / 2))
    assert model.production.n == pytest.approx(1.001)
    own = {"initial_depletion": {"dist": "uniform", "lower": 0.5, "upper": 1}}
    _, model = case("jabba", "albacore", jabba={"model.type": "Pella"}, priors=own, model={"production": "fox"})
    assert (model.prior("initial_depletion").dist, model.production.name) == ("uniform", "fox")


def test_a_simulated_stock_is_recovered_with_under_reported_catches():
    settings = {"r.prior": [0.4, 0.2], "catch.error": "under", "catch.cv": 0.02}
    fit = peer_fit("jabba", TABLE, jabba=settings, fit={"target_ess": 100})
    assert covers(fit["MSY"], 100)
    assert covers(fit["B_Bmsy"], TRUTH[-2] / 500)
    assert fit.draws["catch_error[2000]"].min() >= 1
    F = STOCK.catch[-1] * fit.draws["catch_error[2000]"] / fit.draws["biomass"][:, -2]
    assert fit.draws["F_Fmsy"] == pytest.approx(F / fit.draws["Fmsy"])


def test_lists_stay_with_their_indices_when_one_is_dropped():
    table = TABLE.assign(survey3=TABLE["survey2"] * 2)
    _, model = case("jabba", table, jabba={"sets.q": [1, 2, 2]}, drop_indices=["survey1"])
    assert model.settings.same_q == (("survey2", "survey3"),)


def test_own_estimators_read_status_at_a_stated_time():
    fit = peer_fit("least-squares", "albacore", model={"status_time": 1980.5}, fit={"bootstrap": 20})
    path = fit.tables["trajectory"].set_index(["quantity", "year"])["estimate"]
    assert fit["B_Bmsy"].estimate == pytest.approx(math.sqrt(path["B_Bmsy", 1980] * path["B_Bmsy", 1981]))
    assert fit["C_MSY"].estimate == pytest.approx(22.5 / fit["MSY"].estimate)
    assert (fit["F_Fmsy"].estimate, fit["B_Bmsy"].note) == (pytest.approx(path["F_Fmsy", 1980]), "at 1980.5")


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"jabba": {"auxiliary": {"lag": 2}}}, "auxiliary.lag needs a series of effort"),
        ({"jabba": {"r.priors": [1, 2]}}, "Did you mean 'r.prior'"),
        ({"jabba": {"r.dist": "range"}}, r"needs r.prior = \[lower, upper\]"),
        ({"jabba": {"sigma.proc": False}}, "give true to estimate"),
        ({"jabba": {"sigma.est": False, "fixed.obsE": 0}}, "without any error"),
        ({"jabba": {"catch.cv": [0.1, 0.2]}}, "has 2 values"),
        ({"jabba": {"b.prior": [0.5, 0.1, 1967, "bk"]}}, "no effect in the first year"),
        ({"jabba": {"q1.prior": [1, 2]}}, "together with q1.dist"),
        ({"model": {"same_q": [["CPUE", "other"]]}}, "unknown index 'other'"),
        ({"model": {"catch_sd": 0.1}, "estimators": "likelihood"}, "likelihood cannot honour catch_sd"),
    ],
)
def test_refusals(study, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check("albacore", **{"estimators": "jabba", **study})
