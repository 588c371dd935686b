"""Plain names, and which warnings reach the top."""

import re
from pathlib import Path

import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.assumptions import screened
from sphyrna.comparisons.compare.concerns import limits_reached, warnings_of
from sphyrna.comparisons.description import method_statements
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.reporting.wording.names import check_words, fits_named
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Estimate, Fit

BAYESIAN = ["bayes-observation", "bayes-state-space"]


def warned(*fits):
    return [line.text for line in warnings_of("cod", fits)]


def test_fits_are_named_together():
    assert fits_named(["least-squares", "likelihood"]) == "the least-squares and maximum-likelihood fits"
    assert fits_named(BAYESIAN, ["likelihood", *BAYESIAN]) == "both Bayesian fits"
    assert fits_named(["mine", "jabba"]) == "the 'mine' fit and Sphyrna's implementation of JABBA's model"


def test_a_limit_is_said_in_words():
    note = Finding("checks.at_limits", limits=[Finding("limits.to_infinity", name="K")])
    limits = limits_reached([Check("limits_reached", 1, "0", "fail", note=note)])
    assert Finding("verdict.runs_off", limits=limits).endswith("the data set no upper limit on the size of the stock.")


def test_small_points_stay_in_the_checks_and_unknown_ones_do_not():
    small = tuple(Check(name, 1, "0", "warn", note="Small.") for name in ("divergences", "open_interval_ends"))
    assert warned(Fit("likelihood", "cod", checks=small)) == []
    own = Check("my_check", 1, "0", "warn", note="Look again.")
    assert warned(Fit("likelihood", "cod", checks=(own,))) == ["In the maximum-likelihood fit: Look again."]


def test_several_failed_checks_of_several_fits_make_one_warning_with_a_remedy():
    checks = (Check("r_hat", 1.2, "≤ 1.01", "fail"), Check("ess_bulk", 20, "≥ 1000", "fail"))
    (text,) = warned(*(Fit(name, "cod", checks=checks, chains=4, flag="not converged") for name in BAYESIAN))
    assert "both Bayesian fits" in text
    assert "--max-draws" in text


def test_a_failure_and_a_conflict_with_a_prior_are_never_left_out():
    note = Finding("sampling.prior_conflict", name="r")
    conflict = Check("posterior_to_prior_width_r", 0.1, "≤ 0.7", "warn", note=note)
    failed, conflicted = warned(
        Fit("likelihood", "cod", flag="failed", failure="No {fits} luck."), Fit(BAYESIAN[0], "cod", checks=(conflict,))
    )
    assert failed == "No result came from the maximum-likelihood fit. No {fits} luck."
    assert conflicted.startswith("The data conflict with the prior on r in the Bayesian observation-error fit.")


@pytest.mark.parametrize(("lower", "upper", "count"), [(0.1, 3.0, 1), (0.01, 0.5, 0)])
def test_a_wide_interval_matters_only_if_it_reaches_across_one(lower, upper, count):
    check = Check("interval_ratio_F_Fmsy", upper / lower, "< 10", "warn", note="Wide.")
    assert len(warned(Fit("likelihood", "cod", (Estimate("F_Fmsy", 0.3, lower, upper),), (check,)))) == count


def test_years_and_parameters_read_as_in_a_sentence():
    path = pd.DataFrame({"year": [1964, 1965], "quantity": "depletion", "estimate": [1.0, 2.0]})
    study = Study.load("hake", {"model": {"soft_bounds": {"process_sd": [0, 0.2]}}, "estimators": BAYESIAN[1:]})
    plan = Plan.of(study.settings, study.stocks)
    (fit,) = screened(plan, [Fit(BAYESIAN[1], "hake", tables={"trajectory": path})])
    assert "2.0 times K in 1965, which" in fit.checks[-1].note
    assert "Soft bounds held on the SD of process error (0 to 0.2)." in method_statements(plan, [])[0].text


def test_every_check_has_a_plain_name():
    source = " ".join(path.read_text("utf-8") for path in Path(sphyrna.__file__).parent.rglob("*.py"))
    names = re.findall(r'(?:Check|Check\.warning|\.check)\(\s*"(\w+)"', source)
    assert names
    assert [name for name in names if check_words(name) == name] == []
