"""`assert_reproduces`, on results whose numbers are stated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sphyrna
from sphyrna import InputError, Result
from sphyrna.comparisons.tables import estimate_table
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Estimate, Fit
from sphyrna.testing import assert_reproduces

LIKELIHOOD = Fit(
    "likelihood",
    "cod",
    (Estimate("r", 0.3197, 0.13, 0.5149), Estimate("K", 2823.0, 2000.0, note="upper end open")),
    statistics={"AIC": -31.26},
)


def result_of(*fits, **tables):
    return Result(Analysis("compare", "Title", {"summary": estimate_table(fits, ["r", "K"]), **tables}, fits=fits))


RESULT = result_of(LIKELIHOOD)


def agrees(result, expected, **options):
    try:
        assert_reproduces(result, expected, **options)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize(
    ("values", "rel", "passes"),
    [
        ({"r": 0.32}, 0, True),
        ({"r": 0.3}, 0, True),
        ({"r": "0.30"}, 0, False),
        ({"r": 0.328}, 0.02, False),
        ({"r": 0.328}, 0.03, True),
        ({"K": 2800}, 0, False),
        ({"K": "2.8e3"}, 0, True),
        ({"r": np.float64(0.32), "K": np.int64(2823)}, 0, True),
        ({"r": (0.32, 0.13, 0.51)}, 0, True),
        ({"r": (0.32, 0.13, 0.52)}, 0, False),
        ({"r": [0.13, 0.51]}, 0, True),
        ({"r": {"lower": 0.14}}, 0, False),
        ({"K": (2823, 2000, None)}, 0, True),
        ({"K": {"upper": 4000}}, 0.9, False),
        ({"r": {"mean": 0.32}}, 0.9, False),
        ({"AIC": "−31.3"}, 0, True),
    ],
)
def test_the_allowance_is_rel_and_half_the_last_digit(values, rel, passes):
    assert agrees(RESULT, {"likelihood": values}, rel=rel) == passes


def test_the_failure_lists_every_miss_and_no_hit():
    with pytest.raises(AssertionError) as failure:
        assert_reproduces(RESULT, {"likelihood": {"r": "0.400", "K": 2823, "MYS": 1}, "likelihod": {"r": 0.32}})
    message = str(failure.value)
    assert message.startswith("3 of 4 published values were not reproduced")
    assert all(text in message for text in ("0.400", "0.3197", "-20.1%", "unknown quantity 'MYS'", "mean 'likelihood'"))
    assert "2823" not in message


@pytest.mark.parametrize(
    "expected",
    [
        {},
        {"likelihood": {}},
        {"likelihood": {"r": 0.32}, "least-squares": {}},
        {"likelihood": {"r": {}}},
        {"likelihood": {"r": None}},
        {"likelihood": {"r": float("nan")}},
        {"likelihood": {"r": True}},
        {"likelihood": {"K": "2,823"}},
        {"likelihood": {"r": {"estimate": 0.32, "uper": 9}}},
        {"likelihood": {"r": (1, 2, 3, 4)}},
        {"r": 0.32},
        [0.32],
        "no-such-file.csv",
    ],
)
def test_an_empty_or_unreadable_expectation_is_refused(expected):
    with pytest.raises(InputError):
        assert_reproduces(RESULT, expected)


@pytest.mark.parametrize("rel", [3, -0.1, float("nan"), "0.03"])
def test_rel_must_be_a_share(rel):
    with pytest.raises(InputError, match="Give a share"):
        assert_reproduces(RESULT, {"likelihood": {"r": 0.32}}, rel=rel)


def test_a_fit_that_did_not_converge_reproduces_nothing():
    with pytest.raises(AssertionError, match="not converged"):
        assert_reproduces(result_of(replace(LIKELIHOOD, flag="not converged")), {"likelihood": {"r": 0.32}})


def test_one_of_several_stocks_must_be_named():
    result = result_of(LIKELIHOOD, Fit("likelihood", "ling", (Estimate("r", 0.1),)))
    assert not agrees(result, {"likelihood": {"r": 0.32}})
    assert agrees(result, {"likelihood": {"r": 0.32}}, stock="cod")
    assert agrees(result, {"cod": {"likelihood": {"r": 0.32}}, "ling": {"likelihood": {"r": (0.1, None, None)}}})
    assert not agrees(result, {"ling": {"likelihood": {"r": 0.32}}})


def test_monte_carlo_errors_are_those_of_a_normal_sample():
    size, draws = 4000, np.random.default_rng(1).normal(10, 1, 4000)
    row = Estimate("r", np.median(draws), *np.quantile(draws, [0.025, 0.975]), draws.mean(), mcse=1.2533 / size**0.5)
    result = result_of(Fit("bayes", "cod", (row,), draws={"r": draws}, chains=4))
    truth = {"estimate": "10.0000", "lower": "8.0400", "upper": "11.9600", "mean": "10.0000"}
    table = assert_reproduces(result, {"bayes": {"r": truth}})
    of_an_end = (0.025 * 0.975) ** 0.5 / norm.pdf(1.96)
    assert list(table["mcse"] * size**0.5) == pytest.approx([1.2533, of_an_end, of_an_end, 1], rel=0.4)
    assert not agrees(result, {"bayes": {"r": {"upper": "12.300"}}})


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("table,Fit,quantity,estimate,lower,upper\n2.5,likelihood,r,0.32,0.13,0.51\n2.5,likelihood,K,2823,,\n", True),
        ("estimator;quantity;value\nlikelihood;r;0,32\n", True),
        ("estimator,quantity,estimate\nlikelihood,r,0.30\n", False),
        ("stock,estimator,quantity,upper\nling,likelihood,r,0.51\n", False),
    ],
)
def test_a_file_keeps_its_printed_digits(text, passes, tmp_path):
    (tmp_path / "paper.csv").write_text(text, "utf-8-sig")
    assert agrees(RESULT, tmp_path / "paper.csv") == passes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimator,quantity,estimate\n", "paper.csv"),
        ("estimator,r,K\nlikelihood,0.32,2823\n", "need estimator, quantity"),
        ("estimator,quantity,estimate\nlikelihood,r,0.32\nlikelihood,K,lots\nlikelihood,K,1\n", "row 3"),
    ],
)
def test_a_fault_in_a_file_is_named(text, message, tmp_path):
    (tmp_path / "paper.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        assert_reproduces(RESULT, tmp_path / "paper.csv")


def test_scenarios_are_told_apart(tmp_path):
    rows = estimate_table([LIKELIHOOD], ["r"])
    table = pd.concat([rows.assign(scenario="base"), rows.assign(scenario="fox", estimate=0.2)])
    result = Result(Analysis("sensitivity", "Title", {"sensitivity": table}))
    (tmp_path / "paper.csv").write_text(
        "scenario,estimator,quantity,estimate\n,likelihood,r,0.32\nfox,likelihood,r,0.20\n"
    )
    assert list(assert_reproduces(result, tmp_path / "paper.csv")["reproduced"]) == [0.3197, 0.2]


def test_a_study_shows_published_beside_reproduced_and_so_does_its_saved_run(tmp_path):
    (tmp_path / "paper.csv").write_text("estimator,quantity,estimate\nlikelihood,MSY,19.65\nlikelihood,r,0.500\n")
    (tmp_path / "study.toml").write_text('data = "albacore"\n[published]\nfile = "paper.csv"\nrel = 0.03\n')
    result = sphyrna.compare(
        tmp_path / "study.toml", estimators="likelihood", out=tmp_path / "a", report={"figures": False}
    )
    assert list(result["published"]["agrees"]) == [True, False]
    assert any("does not reproduce 1 of the 2" in warning for warning in result.warnings)
    (tmp_path / "paper.csv").unlink()
    sphyrna.load(tmp_path / "a").save(tmp_path / "b", figures=False)
    assert "| 19.65 | 19.45 | −1.0% | ±3.0% | yes |" in (tmp_path / "b" / "tables" / "published.md").read_text("utf-8")
    assert agrees(tmp_path / "b", tmp_path / "a" / "summary.csv")
