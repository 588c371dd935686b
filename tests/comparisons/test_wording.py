"""Plain names, and which warnings reach the top."""

import pytest

from sphyrna.comparisons.compare.concerns import limits_in_words, warnings_of
from sphyrna.reporting.wording.names import fits_named, in_words
from sphyrna.results.fit import Check, Estimate, Fit

BAYESIAN = ["bayes-observation", "bayes-state-space"]


def warned(*fits):
    return [line.text for line in warnings_of("cod", fits)]


def test_fits_are_named_together():
    assert fits_named(["least-squares", "likelihood"]) == "the least-squares and maximum-likelihood fits"
    assert fits_named(BAYESIAN, ["likelihood", *BAYESIAN]) == "both Bayesian fits"
    assert fits_named(["mine", "jabba"]) == "the 'mine' fit and Sphyrna's implementation of JABBA's model"


@pytest.mark.parametrize(
    ("short", "plain"),
    [
        ("Worst for observation_variance[CPUE].", "Worst for the variance of CPUE."),
        ("bayes-state-space fails r_hat.", "The Bayesian state-space fit fails agreement of chains (R-hat)."),
        ("prior on observation_variance", "prior on the indices' variance"),
        ("Set initial_depletion = 0.5, or priors.r_cv, or 'process_variance'.", None),
        ("my_survey and NMFS_LL are in kobe_matrix.csv.", None),
    ],
)
def test_short_names_are_spelled_out_unless_they_are_settings_or_the_users(short, plain):
    assert in_words(short) == (plain or short)


def test_a_limit_is_said_in_words():
    check = Check("limits_reached", 1, "0", "fail", note="At the best fit K runs to infinity.")
    assert limits_in_words([Fit("likelihood", "cod", checks=(check,))]) == "set no upper limit on the size of the stock"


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
    conflict = Check("posterior_to_prior_width_r", 0.1, "≤ 0.7", "warn", note="The data conflict with the prior on r.")
    failed, conflicted = warned(
        Fit("likelihood", "cod", flag="failed", failure="No {fits} luck."), Fit(BAYESIAN[0], "cod", checks=(conflict,))
    )
    assert failed == "No result came from the maximum-likelihood fit. No {fits} luck."
    assert conflicted.startswith("The data conflict with the prior on r in the Bayesian observation-error fit.")


@pytest.mark.parametrize(("lower", "upper", "count"), [(0.1, 3.0, 1), (0.01, 0.5, 0)])
def test_a_wide_interval_matters_only_if_it_reaches_across_one(lower, upper, count):
    check = Check("interval_ratio_F_Fmsy", upper / lower, "< 10", "warn", note="Wide.")
    assert len(warned(Fit("likelihood", "cod", (Estimate("F_Fmsy", 0.3, lower, upper),), (check,)))) == count
