"""One estimator's fit of a study, without the rest of a comparison."""

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.results.fit import Fit


def plan_of(estimator, data, **study):
    loaded = Study.load(data, {"estimators": [estimator], **study})
    return Plan.of(loaded.settings, loaded.stocks)


def case(estimator, data, **study):
    """The stock and the model that the estimator is given."""
    plan = plan_of(estimator, data, **study)
    return plan.case_of(Fit(estimator, plan.cases[0][0].name))


def peer_fit(estimator, data, **study):
    plan = plan_of(estimator, data, **study)
    (fit,) = refit(ESTIMATORS[estimator], plan.cases, plan.controls)
    assert fit.failure == "", fit.failure
    return fit
