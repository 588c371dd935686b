"""Growth under scenarios, and against a covariate."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.results.fit import Fit
from sphyrna.tagging.analysis import covariate_tables


@pytest.fixture(scope="module")
def tags():
    rng = np.random.default_rng(2)
    release = rng.uniform(40, 140, 80)
    recapture = release + (160 - release) * (1 - np.exp(-0.3)) + rng.normal(0, 3, 80)
    return pd.DataFrame({"release_length": release, "recapture_length": recapture, "years_at_liberty": 1.0})


def test_a_scenario_is_the_study_with_its_changes(tags):
    study = {"estimators": "least-squares", "fit": {"bootstrap": 50}}
    fixed = {"Linf": {"dist": "fixed", "value": 200}}
    result = sphyrna.growth(tags, **study, scenarios={"large": {"priors": fixed}})
    rows = result["sensitivity"].query("scenario == 'large'")
    assert rows["estimate"].tolist() == sphyrna.growth(tags, **study, priors=fixed).summary["estimate"].tolist()
    assert rows["base_estimate"].tolist() == result.summary["estimate"].tolist()
    assert "under 'large' it goes from" in result.verdict
    assert [axes.get_title("left")[:2] for axes in result.figure("scenario_densities").axes] == ["L∞", "k,"]


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"base": {}}, "name is taken"),
        ({"a": {"priors": {"Lnf": {"dist": "fixed", "value": 1}}}}, "Scenario 'a'.*Did you mean 'Linf'"),
        ({"a": {"model": {"legal_sise": 1}}}, "Scenario 'a'.*legal_size"),
        ({"a": {"catch": {}}}, "catch"),
    ],
)
def test_a_mistyped_scenario_is_refused(tags, scenarios, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.growth(tags, scenarios=scenarios)


def test_the_covariates_line_passes_through_groups_that_follow_it_exactly():
    covariate, slopes = {"a": 10.0, "b": 11.0, "c": 15.0}, {"Linf_slope": np.full(3, 0.1), "k_slope": np.zeros(3)}
    fits = [
        Fit("bayes-hierarchical", name, draws={"Linf": np.full(3, 50 * np.exp(0.1 * x)), "k": np.ones(3), **slopes})
        for name, x in covariate.items()
    ]
    tables = covariate_tables(SimpleNamespace(covariate=covariate, covariate_name="SST"), fits, (0.025, 0.975))
    line = tables["covariate_effect"].query("quantity == 'Linf'")
    assert line["estimate"].to_numpy() == pytest.approx(50 * np.exp(0.1 * line["value"].to_numpy()))
