"""Every command fits the same data and model as `compare`."""

from dataclasses import replace

import pandas as pd
import pytest

import sphyrna
from tests.stocks import fixed, simulated

OPTIONS = {
    "timing": {"read": {"timing": {"survey2": 0.5}}},
    "early": {"model": {"first_year": 1978}},
    "dropped": {"drop_indices": ["survey2"]},
    "catch": {"catch": {"multiply": 1.2, "from_year": 1990}},
    "fixed": {"priors": {"r": fixed(0.4)}},
}


def table(lead, initial):
    """With `lead`, the indices run one or two years past the catches."""
    stock = simulated(sds=(0.05, 0.1), years=20 + lead, initial=initial)[0]
    return replace(stock, catch=stock.catch[:20]).to_frame()


@pytest.mark.slow
@pytest.mark.parametrize(("lead", "initial", "options"), [(1, 0.4, ()), (2, 1, OPTIONS), (0, 0.4, ("early", "catch"))])
def test_every_command_has_the_fit_that_compare_gives(lead, initial, options):
    study = {key: value for name in options for key, value in OPTIONS[name].items()}
    study |= {"data": table(lead, initial), "estimators": "least-squares", "fit": {"bootstrap": 20}}
    compared = sphyrna.compare(**study)
    others = [
        sphyrna.diagnose(**study, peels=1),
        # There, catch is the policy.
        sphyrna.project(compared) if "catch" in study else sphyrna.project(**study),
        sphyrna.sensitivity(**study, scenarios={"other": {"fit": {"level": 0.9}}}),
    ]
    for other in others:
        assert repr(other.fit("least-squares").estimates) == repr(compared.fit("least-squares").estimates)
    for other in (*others, sphyrna.simulate(**study, replicates=1), sphyrna.check(**study)):
        pd.testing.assert_frame_equal(other["data"], compared["data"])


@pytest.mark.usefixtures("assumptions_hold")
def test_a_peel_keeps_an_indexs_lead_and_forecasts_what_it_has_not_seen():
    data = table(1, 1)
    result = sphyrna.diagnose(data, estimators="likelihood", peels=2)
    earlier = data[data["year"] <= 1999].assign(catch=data["catch"].where(data["year"] <= 1998))
    peeled = result["retrospective"].query("last_year == 1998 and quantity == 'B_Bmsy'")["peeled"].item()
    assert peeled == sphyrna.compare(earlier, estimators="likelihood").fit("likelihood")["B_Bmsy"].estimate
    hindcast = result["hindcast"].query("index == 'survey1'")
    assert hindcast["year"].tolist() == [2000, 2001]
    assert (hindcast["predicted"] / hindcast["observed"]).between(0.85, 1.15).all()
