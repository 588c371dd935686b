"""Published estimates. The first two sources were read in public reproductions, not in the papers themselves."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import sphyrna
from sphyrna.inputs.studies.examples import example_folder
from sphyrna.model.curves import CURVES
from sphyrna.testing import assert_reproduces
from tests.stocks import MEYER_MILLAR, biomass, example

POLACHECK_1993 = {
    "albacore": {"r": 0.328, "K": 239.6, "MSY": 19.65, "q[CPUE]": 0.2671, "sigma": 0.111},
    "hake": {"r": 0.379, "K": 2772.6, "MSY": 263.2, "sigma": 0.124},
}


@pytest.mark.parametrize("name", POLACHECK_1993)
def test_polacheck_1993_is_within_3_percent_and_fits_no_better(name):
    stock, published = example(name), POLACHECK_1993[name]
    result = sphyrna.compare(name, estimators="least-squares,likelihood", fit={"bootstrap": 20}, workers=1)
    by_index = {quantity.replace("sigma", "sigma[CPUE]"): value for quantity, value in published.items()}
    assert_reproduces(result, {"least-squares": published, "likelihood": by_index}, rel=0.03)

    def scatter(r, K):
        return np.log(stock.indices[0].values / biomass(stock.catch, r, K)[:-1]).std()

    for fit in map(result.fit, ("least-squares", "likelihood")):
        assert scatter(fit["r"].estimate, fit["K"].estimate) <= scatter(published["r"], published["K"])


def test_meyer_and_millar_1999_posterior_means_are_within_3_percent_and_monte_carlo_error():
    estimator, means = "bayes-state-space", {"r": 0.293, "K": 279.8, "MSY": 19.26, "q[CPUE]": 0.2389}
    result = sphyrna.compare("albacore", estimators=estimator, priors=MEYER_MILLAR, fit={"target_ess": 2000}, workers=1)
    assert_reproduces(result, {estimator: {name: {"mean": value} for name, value in means.items()}}, rel=0.03)
    draws = result.fit(estimator).draws
    assert (draws["B_next"] / draws["K"]).mean() == pytest.approx(0.297, rel=0.05)


CATCH = pd.read_csv(example_folder() / "hammerhead_catch.csv", index_col="year")
TOTAL = CATCH["total"] / 1000
THESIS = pd.read_csv(example_folder() / "hammerhead_published.csv").set_index(["table", "fit", "quantity"])["estimate"]


def depletion_2005(catch, r, K):
    depletion = 1.0
    for taken in catch[:-1]:
        depletion = CURVES["schaefer"].step(depletion, r, taken / K)
    return depletion


def test_the_thesis_catches_add_up_and_are_those_of_the_example():
    assert CATCH.drop(columns="total").sum(axis=1).tolist() == CATCH["total"].tolist()
    assert example("hammerhead-simulated").catch == pytest.approx(TOTAL.tolist())
    assert example("hammerhead-simulated").simulated


def test_the_thesis_likelihood_column_follows_from_its_catches():
    r, K, depletion = (THESIS[2.5, "likelihood", name] for name in ("r", "K", "depletion"))
    needed = brentq(lambda K: depletion_2005(TOTAL, r, K) - depletion, 120, 150)
    assert (round(needed, 1), round(needed)) == (131.8, K)


def test_the_thesis_least_squares_column_does_not():
    r, K, depletion = (THESIS[2.5, "least-squares", name] for name in ("r", "K", "depletion"))
    reached = [depletion_2005(TOTAL, r + 0.005 * side, K + 0.5 * side) for side in (-1, 1)]
    assert reached == pytest.approx([0.57, 0.70], abs=0.006)
    assert min(reached) > 3 * depletion


def test_the_thesis_least_squares_column_follows_once_the_blank_discards_are_filled():
    r, K, depletion, F_Fmsy = (THESIS[2.5, "least-squares", name] for name in ("r", "K", "depletion", "F_Fmsy"))
    filled = TOTAL + 1.487 * (TOTAL.index <= 1986) + 0.431 * (TOTAL.index >= 2002)
    needed = brentq(lambda K: depletion_2005(filled, r, K) - depletion, 130, 160)
    assert (round(needed, 1), round(needed)) == (142.2, K)
    # Depletion is published to two figures, which leaves F uncertain by 3%.
    assert filled[2005] / (depletion * needed) / (r / 2) == pytest.approx(F_Fmsy, rel=0.04)


def test_the_thesis_first_verdict_of_no_overfishing_uses_the_catch_of_2004():
    published = THESIS.sort_index()[3.4, "bayes-observation"]
    assert TOTAL[2004] / published["B_2005"] == pytest.approx(published["F_2005"], abs=0.005)
    assert published["F_Fmsy"] < 1
    assert TOTAL[2005] / published["B_2005"] / (published["r"] / 2) == pytest.approx(1.45, abs=0.01)


def test_the_thesis_second_verdict_of_no_overfishing_holds_with_the_catch_of_2005():
    published = THESIS.sort_index()[3.4, "bayes-hierarchical"]
    assert published["F_Fmsy"] == 0.74
    assert TOTAL[2005] / published["B_2005"] / (published["r"] / 2) == pytest.approx(0.93, abs=0.01)
