"""Simulation studies of joint fits. Most tests put a quick stand-in for the samplers, and watch what it is given."""

import functools
import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.simulate.analysis import simulate
from sphyrna.comparisons.simulate.performance import gain_statements, gain_table, rmse_ratio
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.model.building import build_model
from sphyrna.model.quantities import MAIN
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Runner
from tests.stocks import biomass

EXAMPLE, JOINT, ALONE = "three-stocks-simulated", "bayes-hierarchical", "bayes-state-space"
STUDY = {"estimators": JOINT, "workers": 1, "model": {"initial_depletion": 1}}
# Catches that these stocks can barely supply.
FRAGILE = {name: {"r": r, "K": K, "process_sd": 0.15} for name, r, K in (("south", 0.45, 600), ("bay", 0.4, 300))}


@functools.cache
def likelihood_fit(stock):
    return refit(ESTIMATORS["likelihood"], [(stock, build_model(stock))], Controls(brief=True))


@pytest.fixture
def seen(monkeypatch):
    """The stocks of each joint fit. Every estimate of a stand-in is the stock's last index value."""
    calls = []

    def alone(stock, *_):
        return Fit("", stock.name, tuple(Estimate(name, stock.indices[0].values[-1]) for name in MAIN))

    def jointly(cases, _):
        calls.append({stock.name: stock for stock, _ in cases})
        return [alone(stock) for stock, _ in cases]

    monkeypatch.setattr("sphyrna.estimators.bayes_state_space.fit", alone)
    monkeypatch.setattr("sphyrna.estimators.bayes_hierarchical.fit_jointly", jointly)
    monkeypatch.setattr("sphyrna.comparisons.simulate.analysis.settled", lambda plans, _: plans)
    monkeypatch.setattr("sphyrna.comparisons.simulate.analysis.refit", lambda _, cases, __: likelihood_fit(cases[0][0]))
    return calls


def replicates(joint, alone):
    """Estimates of a true 2 for one stock."""
    rows = [(name, estimate) for name, own in ((ALONE, alone), (JOINT, joint)) for estimate in own]
    table = pd.DataFrame(rows, columns=["estimator", "estimate"]).assign(scenario="a", stock="b", quantity="B_Bmsy")
    outcome = np.where(table["estimate"].isna(), "failed", "sound")
    return table.assign(truth=2.0, lower=1.0, upper=3.0, outcome=outcome, has_interval=True)


def verdict(joint, alone):
    statements = gain_statements(gain_table(replicates(joint, alone), [JOINT]), pd.DataFrame({"r": [0.3]}), 0.95)
    return " ".join(line.text for line in statements if line.topic == "verdict")


def test_gain_by_hand_uses_only_pairs():
    row = gain_table(replicates([2.2, 1.8, math.nan, 50], [2.8, 1.2, 90, math.nan]), [JOINT]).iloc[0]
    expected = {"pairs": 2, "rmse_joint": 0.1, "rmse_alone": 0.4, "rmse_ratio": 0.25, "coverage_joint": 1}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_the_interval_of_the_ratio_holds_the_true_ratio_as_often_as_it_says():
    common, own = np.random.default_rng(1).normal(size=(2, 1000, 20))
    ends = np.array([rmse_ratio(0.5 * (0.8 * a + 0.6 * b), a)[1:] for a, b in zip(common, own, strict=True)])
    assert ((ends[:, 0] < 0.5) & (ends[:, 1] > 0.5)).mean() == pytest.approx(0.95, abs=0.02)


def test_the_verdict_tells_gain_from_harm_from_chance():
    errors = np.random.default_rng(1).normal(0, 0.2, 30)
    assert "cuts the RMSE of B/Bmsy by 50%" in verdict(2 + errors[::-1] / 2, 2 + errors)
    assert "raises the RMSE of B/Bmsy by 100%" in verdict(2 + 2 * errors[::-1], 2 + errors)
    assert "no clear difference" in verdict(2 + 0.95 * errors[::-1], 2 + errors)
    assert "cannot be judged" in verdict(2 + errors[:5] / 10, 2 + errors[:5])


@pytest.mark.slow
def test_sharing_q_finds_the_size_of_a_poor_stock():
    study = STUDY | {"model": {"initial_depletion": 1, "share": ["r", "q"]}, "read": {"stocks": ["north", "bay"]}}
    result = sphyrna.simulate(EXAMPLE, replicates=1, fit={"target_ess": 50}, **study)
    row = result["gain"].set_index(["stock", "quantity"]).loc["bay", "K"]
    assert row["pairs"] == 1
    assert row["width_joint"] < row["width_alone"] / 2
    assert row["coverage_joint"] == 1


def test_stocks_have_errors_of_their_own_whatever_other_stocks_there_are(seen):
    design = {"same": {"r": 0.4, "K": 1000, "observation_sd": 0.2, "history": "contrast"}}
    result = sphyrna.simulate(EXAMPLE, replicates=2, simulation=design, **STUDY)
    sphyrna.simulate(EXAMPLE, replicates=1, simulation=design, read={"stocks": ["south", "bay"]}, **STUDY)
    first, second, fewer = ({name: np.log(stock.indices[0].values) for name, stock in own.items()} for own in seen)
    assert np.std(first["north"] - first["south"]) > 0.15
    assert np.std(first["south"] - second["south"]) > 0.15
    assert first["south"].tolist() == fewer["south"].tolist()
    # Both fits met the same data, and each estimate went to its own stock.
    assert set(result["gain"]["rmse_ratio"]) == {1}
    estimates = result["replicates"].query("replicate == 2").groupby("stock")["estimate"].max()
    assert estimates.to_dict() == {name: stock.indices[0].values[-1] for name, stock in seen[1].items()}


def test_a_collapsed_stock_is_left_out_and_a_lone_survivor_has_no_joint_fit(seen):
    result = sphyrna.simulate(EXAMPLE, replicates=16, simulation={"wild": {"stocks": FRAGILE}}, **STUDY)
    rows = result["replicates"].query("quantity == 'r'")
    joint, alone = (
        rows[rows["estimator"] == name].pivot(index="replicate", columns="stock", values="outcome")
        for name in (JOINT, ALONE)
    )
    survivors = (alone == "sound").sum(axis=1)
    assert set(survivors) == {1, 2, 3}
    assert [len(stocks) for stocks in seen] == survivors[survivors > 1].tolist()
    assert joint["north"].tolist() == np.where(survivors > 1, "sound", "failed").tolist()
    assert "nothing to share" in result["failures"]["reason"].item()
    assert set(result["gain"].query("stock == 'north'")["pairs"]) == {len(seen)}
    assert result.figure("gain").axes[0].get_yticklabels()[2].get_text() == "bay"


def test_an_interrupted_study_resumes_with_the_same_results(seen, tmp_path):
    study = Study.load(EXAMPLE, {"estimators": [JOINT], "model": {"initial_depletion": 1, "compare_structures": True}})
    whole = simulate(study, 2, (), Runner(1, journal=tmp_path)).tables
    assert whole["gain"]["estimator"].nunique() == 4
    (tmp_path / "job-0.npz").unlink()
    seen.clear()
    resumed = simulate(study, 2, (), Runner(1, journal=tmp_path)).tables
    assert len(seen) == 4
    pd.testing.assert_frame_equal(resumed["replicates"], whole["replicates"])


def test_a_stock_without_a_fit_needs_its_own_truth_and_keeps_the_level_of_its_index(seen):
    data = Study.load(EXAMPLE).stocks
    table = pd.concat([stock.to_frame().assign(stock=stock.name.replace("bay", "the bay")) for stock in data])
    flat = (table["stock"] == "the bay") & table["survey"].notna()
    table.loc[flat, "survey"] = 100 * np.exp(np.linspace(0.01, -0.01, 8))
    with pytest.raises(sphyrna.InputError, match=r'simulation.one-way.stocks."the bay"\].*history = "one_way"'):
        sphyrna.simulate(table, designs="one-way", **STUDY)
    own = {"mine": {"stocks": {"the bay": {"r": 0.4, "K": 400, "observation_sd": 0.2}}}}
    truths = sphyrna.simulate(table, replicates=1, simulation=own, **STUDY)["designs"].set_index("stock")
    path = biomass(data[2].catch, 0.4, 400)[-9:-1]
    assert truths.loc["the bay", "q[survey]"] == pytest.approx(100 / np.exp(np.log(path).mean()))
    assert truths.loc["north", "K"] == pytest.approx(1000, rel=0.1)
    with pytest.raises(sphyrna.InputError, match="unknown stock 'the bay'"):
        sphyrna.simulate(EXAMPLE, simulation=own, **STUDY)


def test_the_shipped_simulated_files_are_what_their_script_makes():
    script = runpy.run_path(str(Path(__file__).parents[2] / "reports" / "simulate_data.py"))
    for path, make in script["FILES"].items():
        made = make(np.random.default_rng(1)).reset_index(drop=True)
        pd.testing.assert_frame_equal(made, pd.read_csv(path), check_dtype=False, rtol=1e-5)
