"""Importance sampling, MCMC, and what both report."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from sphyrna.engines import nuts
from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Weighted
from sphyrna.engines.nuts import Nutpie
from sphyrna.engines.pareto import power_scaling, smoothed_weights
from sphyrna.engines.target import Effort
from sphyrna.estimators.outputs.posterior_reports import criteria
from sphyrna.estimators.sampling.target import target_of
from sphyrna.model.building import build_model
from sphyrna.model.posterior import Posterior
from tests.stocks import MEYER_MILLAR, check_of, covers, example, fitted, fixed, simulated


def project(stock, r, K):
    path = [K]
    for catch in stock.catch:
        path.append(np.where(path[-1] > 0, path[-1] + r * path[-1] * (1 - path[-1] / K) - catch, -1))
    return np.array(path)


def by_quadrature(stock, priors, closed_form=False):
    """Posterior quantiles of r and depletion, on a grid in their logs, with K found by bisection."""
    r, depletion = (axis.ravel() for axis in np.meshgrid(np.geomspace(0.04, 0.95, 250), np.geomspace(0.04, 0.6, 250)))
    low, K = np.full(len(r), 10.0), np.full(len(r), 1e4)
    for _ in range(50):
        middle = np.sqrt(low * K)
        enough = project(stock, r, middle)[-2] / middle > depletion
        low, K = np.where(enough, low, middle), np.where(enough, middle, K)
    alive = project(stock, r, K)[-1] > 0
    r, K = r[alive], K[alive]
    path = project(stock, r, K)
    steepness = np.log(project(stock, r, K * (1 + 1e-9))[-2] / path[-2] / (1 + 1e-9)) / 1e-9
    density = sum(
        stats.norm.logpdf(np.log(v), np.log(priors[n]["median"]), priors[n]["sdlog"]) for n, v in (("r", r), ("K", K))
    )
    shape, scale = (priors["observation_variance"][name] for name in ("shape", "scale"))
    for index in stock.indices:
        ratios, count = (
            np.log(np.array(index.values)[:, None] / path[np.array(index.years) - stock.first_year]),
            len(index.years),
        )
        density -= (shape + (count - (not closed_form)) / 2) * np.log(scale + count * ratios.var(axis=0) / 2)
    levels = {"q": [0.025, 0.5, 0.975], "weights": softmax(density - np.log(steepness)), "method": "inverted_cdf"}
    return {"r": np.quantile(r, **levels), "depletion": np.quantile(path[-2] / K, **levels)}


def assert_matches(fit, expected, share=0.04):
    assert fit.flag == ""
    for name, quantiles in expected.items():
        found = [fit[name].lower, fit[name].estimate, fit[name].upper]
        assert np.log(found) == pytest.approx(np.log(quantiles), abs=share * np.ptp(np.log(quantiles))), name


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"importance_function": "t"},
        pytest.param({"importance_function": "prior", "max_importance_draws": 500_000}, marks=pytest.mark.slow),
        {"observation_sampler": "mcmc"},
    ],
    ids=["adaptive", "t", "prior", "mcmc"],
)
def test_every_route_gives_the_posterior_found_by_quadrature(settings):
    stock = example("albacore")
    fit = fitted("bayes-observation", stock, priors=MEYER_MILLAR, target_ess=1500, **settings)
    assert_matches(fit, by_quadrature(stock, MEYER_MILLAR), 0.06)


@pytest.mark.parametrize("catchability", ["estimate", "closed_form"])
def test_importance_sampling_on_a_knife_edge(catchability):
    stock = example("hammerhead-simulated")
    priors = MEYER_MILLAR | {"observation_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.1}}
    fit = fitted("bayes-observation", stock, {"catchability": catchability}, priors, target_ess=1000)
    assert_matches(fit, by_quadrature(stock, priors, catchability == "closed_form"), 0.05)
    assert check_of(fit, "largest_weight").value < 0.005


@pytest.mark.slow
def test_mcmc_on_a_knife_edge():
    stock = example("hammerhead-simulated")
    priors = MEYER_MILLAR | {"observation_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.1}}
    fit = fitted("bayes-observation", stock, {}, priors, target_ess=1500, observation_sampler="mcmc")
    assert_matches(fit, by_quadrature(stock, priors), 0.06)


@pytest.mark.slow
def test_both_routes_agree_with_other_priors_gamma_errors_and_standard_errors():
    stock = example("albacore")
    stock = replace(stock, indices=(replace(stock.indices[0], se=tuple(np.linspace(0.02, 0.1, 23))),))
    model = {"errors": "gamma", "initial_depletion": "estimate"}
    priors = {
        "q": {"dist": "lognormal", "median": 0.25, "sdlog": 0.1},
        "observation_variance": {"dist": "uniform", "lower": 0, "upper": 1},
    }
    weighted, chains = (
        fitted("bayes-observation", stock, model, priors, target_ess=1500, observation_sampler=s)
        for s in ("importance", "mcmc")
    )
    # The tolerance is three times the Monte Carlo error that MCMC may leave in an interval end.
    names = ("r", "K", "initial_depletion", "q[CPUE]", "sigma[CPUE]")
    assert_matches(
        chains, {name: [weighted[name].lower, weighted[name].estimate, weighted[name].upper] for name in names}, 0.12
    )
    assert chains.statistics["DIC"] == pytest.approx(weighted.statistics["DIC"], abs=0.7)


def test_too_few_importance_draws_are_flagged():
    fit = fitted("bayes-observation", example("albacore"), importance_function="prior", max_importance_draws=2000)
    assert fit.flag == "not converged"
    assert check_of(fit, "largest_weight").status == "fail"


def test_mcmc_reaches_its_targets_by_default():
    fit = fitted("bayes-hierarchical", example("albacore"), target_ess=1000, sampler="nuts")
    assert check_of(fit, "ess_bulk").value >= 1000
    assert check_of(fit, "r_hat").value <= 1.01
    assert fit.draws["r"].shape == fit.draws["diverging"].shape


def test_mcmc_that_hits_its_cap_is_flagged():
    fit = fitted("bayes-state-space", example("albacore"), target_ess=1000, max_draws=50, sampler="nuts")
    assert (fit.flag, check_of(fit, "ess_bulk").status) == ("not converged", "fail")


@pytest.mark.parametrize(("every", "acceptance"), [(500, 0.96), (20, 0.99)])
def test_divergences_bring_a_more_careful_run(monkeypatch, every, acceptance):
    acceptances, run_nuts = [], Nutpie.run

    def diverging_at_first(sampler, effort, *others):
        acceptances.append(effort.acceptance)
        run = run_nuts(sampler, effort, *others)
        run.diverging[:, ::every] = effort.acceptance < 0.95
        return run

    monkeypatch.setattr(Nutpie, "run", diverging_at_first)
    fit = fitted("bayes-state-space", example("albacore"), priors=MEYER_MILLAR, sampler="nuts")
    assert acceptances[3:5] == [0.9, acceptance]
    assert (fit.flag, check_of(fit, "divergences").value) == ("", 0)


@pytest.mark.parametrize(
    ("hierarchy", "spread_prior", "sd"),
    [("cv", {"r_cv": fixed(0.9)}, 0.27), ("variance", {"r_variance": fixed(0.04)}, 0.2)],
)
def test_without_information_the_multilevel_prior_is_a_truncated_normal(hierarchy, spread_prior, sd):
    stock = replace(simulated(years=4)[0], catch=(1e-3,) * 4)
    priors = {"r": fixed(0.3), "K": fixed(1000), "observation_variance": fixed(1e4), "process_variance": fixed(1e-3)}
    fit = fitted(
        "bayes-hierarchical", stock, {"r_hierarchy": hierarchy}, priors | spread_prior, brief=True, target_ess=2000
    )
    expected = stats.truncnorm(-0.3 / sd, np.inf, 0.3, sd)
    assert [fit["r"].mean, fit["r"].cv] == pytest.approx([expected.mean(), expected.std() / expected.mean()], rel=0.06)


def test_a_yearly_r_is_recovered():
    yearly = np.random.default_rng(2).normal(0.5, 0.15, 40)
    stock = simulated(r=yearly, sds=(0.01, 0.01))[0]
    priors = {"process_variance": fixed(1e-4), "observation_variance": fixed(1e-4)}
    fit = fitted("bayes-hierarchical", stock, {"r_hierarchy": "yearly"}, priors, level=0.99)
    assert covers(fit["r_variance"], 0.15**2)
    assert fit["r"].estimate == pytest.approx(yearly.mean(), rel=0.1)
    assert np.corrcoef(np.median(fit.draws["yearly_r"], axis=0)[5:-1], yearly[5:-1])[0, 1] > 0.9


@pytest.mark.slow
def test_dic_prefers_the_error_family_that_made_the_data():
    stock, path = simulated(years=150)
    values = 0.01 * path[:-1] * np.random.default_rng(1).gamma(1.5, 1 / 1.5, 150)
    stock = replace(stock, indices=(replace(stock.indices[0], values=tuple(values)),))
    lognormal, gamma = (fitted("bayes-observation", stock, {"errors": family}) for family in ("lognormal", "gamma"))
    assert 0 < lognormal.statistics["DIC"] - gamma.statistics["DIC"] < 60
    assert covers(gamma["sigma[survey1]"], 1.5**-0.5)


def test_dic_and_loo_of_a_normal_mean_match_their_closed_forms():
    rng = np.random.default_rng(1)
    data = rng.standard_normal(20)
    means = rng.normal(data.mean(), 20**-0.5, (20_000, 1))
    statistics, _, _ = criteria(stats.norm.logpdf(data, means), stats.norm.logpdf(data, means.mean()))
    exact = stats.norm.logpdf(data, (data.sum() - data) / 19, (1 + 1 / 19) ** 0.5).sum()
    assert statistics["pD"] == pytest.approx(1, abs=0.03)
    assert statistics["DIC"] == pytest.approx(-2 * stats.norm.logpdf(data, data.mean()).sum() + 2, abs=0.06)
    assert statistics["elpd_loo"] == pytest.approx(exact, abs=0.05)


def test_pareto_k_is_the_tail_index_of_the_weights():
    log_weights = np.log(stats.pareto.rvs(1 / 0.6, size=50_000, random_state=1))
    smoothed, k = smoothed_weights(log_weights)
    assert k == pytest.approx(0.6, abs=0.12)
    assert np.median(smoothed - (log_weights - logsumexp(log_weights))) == pytest.approx(0, abs=0.1)


def test_power_scaling_tells_a_strong_prior_from_a_weak_one():
    draws = np.random.default_rng(1).standard_normal(4000)
    weak, strong = (power_scaling({"x": draws}, stats.norm.logpdf(draws, 2, sd))["x"] for sd in (20, 1.5))
    assert weak < 0.005 < 0.05 < strong


def test_the_bsp_diagnostics_by_hand():
    # 400 draws: half of weight 3, a quarter of weight 1 and a quarter impossible. Likelihood times prior is 9, 1 and 0.
    weights = np.repeat([3.0, 1.0], [200, 100])
    weighted = Weighted(np.empty(0), np.empty(0), 2 * np.log(weights), np.log(weights), drawn=400)
    found = {check.check: check.value for check in weighted.checks(Controls(), np.zeros(300))}
    whole = np.append(weights, np.zeros(100))
    assert found["weight_cv_ratio"] == pytest.approx(stats.variation(whole) / stats.variation(whole**2))
    assert [found["largest_weight"], found["importance_ess"]] == pytest.approx([3 / 700, 700**2 / 1900])


def test_chains_that_disagreed_leave_a_warning_though_the_next_agree(monkeypatch):
    fresh, run_nuts = [], Nutpie.run

    def one_chain_apart(sampler, effort, draws, starts, *others):
        fresh.append(starts[0] is None)
        run = run_nuts(sampler, effort, draws, starts, *others)
        run.values[0, :, 0] /= 7 ** (len(fresh) == 4)
        return run

    monkeypatch.setattr(Nutpie, "run", one_chain_apart)
    fit = fitted("bayes-state-space", example("albacore"), priors=MEYER_MILLAR, sampler="nuts")
    assert fresh[:5] == [True, False, False, False, True]
    assert (fit.flag, check_of(fit, "r_hat_earlier_run").status) == ("", "warn")


def test_the_most_careful_runs_take_steps_that_tuning_would_not_reach():
    stock, rng = example("albacore"), np.random.default_rng(1)
    sampler = Nutpie(target_of(Posterior([(stock, build_model(stock))])))
    starts = sampler.piloted(2, rng)
    tuned, careful, again = (sampler.run(Effort(aim, 50), 50, starts, rng).gradients for aim in (0.99, 0.998, 0.998))
    # A path has about the same length whatever its steps, which go with the root of the share rejected.
    assert careful / tuned > 1.7
    assert again == pytest.approx(careful, rel=0.25)


def test_pilot_runs_go_on_while_chains_are_far_out(monkeypatch):
    stock, efforts, run_nuts = example("albacore"), [], Nutpie.run

    def two_chains_far_out(sampler, effort, *others):
        efforts.append(effort)
        run = run_nuts(sampler, effort, *others)
        run.points[:2, :-1, 0] += 2 * (len(efforts) == 3)
        return run

    monkeypatch.setattr(Nutpie, "run", two_chains_far_out)
    Nutpie(target_of(Posterior([(stock, build_model(stock))]))).piloted(4, np.random.default_rng(1))
    assert len(efforts) == 4


def test_each_chain_starts_where_it_is_told_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(nuts, "_THREADED_INSTRUCTIONS", 0)
    stock = example("albacore")
    target = target_of(Posterior([(stock, build_model(stock))]))
    middle = target.placed(target.start, Nutpie(target).values)
    starts = [middle + shift * (np.arange(len(target.start)) == 0) for shift in (-2, 0, 2)]
    one, many = (
        Nutpie(target, cores).run(Effort(0.9, 1, depth=1), 2, starts, np.random.default_rng(1)) for cores in (1, None)
    )
    assert np.array_equal(one.points, many.points)
    assert one.points[:, 0, 0] == pytest.approx([start[0] for start in starts], abs=0.9)
