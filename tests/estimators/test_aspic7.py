"""ASPIC 7 files, and the bounds that only they give."""

import numpy as np
import pytest

import sphyrna
from sphyrna.comparisons.study import Study
from tests.aspic_files import YEARS, lines, saved
from tests.peers import peer_fit

NOISE = np.random.default_rng(1).lognormal(0, 0.1, YEARS)
WEIGHTS = {"series": {"B0 series": {"weight": 2}}}


def version_7(model="LOGISTIC YLD SSE", changed=None):
    head = ["ASPIC-V7", "# A comment", '"Simulated"', "BOT  102  60  50", model, f"{YEARS}  4", "0  30000"]
    head += ["1.00E-08  3.00E-08  1.00E-04", "8.00E+00  6  24", "1234", "B1K  0.5  1  0.01  10  penalty  0"]
    head += ["MSY  50  1  10  500", "Fmsy  0.1  1  0.001  10", *["q  0.1  1  1  1e-4  10"] * 4, "DATA"]
    rows = head + lines(noise=NOISE)[22:]
    return [(changed or {}).get(number, row) for number, row in enumerate(rows, 1)]


def fitted(folder, changed, model="LOGISTIC YLD SSE", **aspic):
    return peer_fit("aspic", saved(folder / "stock.a7inp", version_7(model, changed)), aspic={"mode": "FIT", **aspic})


@pytest.mark.parametrize("model", ["LOGISTIC YLD SSE", "FOX EFT SSE"])
def test_both_versions_give_one_fit(tmp_path, model):
    old = peer_fit("aspic", saved(tmp_path / "stock.inp", lines(model, "BOT", noise=NOISE)))
    new = fitted(tmp_path, {}, model, mode="BOT", **WEIGHTS)
    for name in ("MSY", "K", "Fmsy", "B_Bmsy", "F_Fmsy"):
        ours, theirs = ([row.estimate, row.lower, row.upper] for row in (new[name], old[name]))
        assert ours == pytest.approx(theirs, rel=1e-4)
    assert set(new.tables["intervals"]["interval"]) == set(old.tables["intervals"]["interval"])


def test_fixed_values_hold(tmp_path):
    changed = {11: "B1K 0.8 0 0 0 penalty 0", 13: "Fmsy 0.25 0 0.1 1", 14: "q 0.02 0 1 1e-4 10"}
    fit = fitted(tmp_path, changed, "FOX YLD SSE")
    found = [fit[name].estimate for name in ("B_first", "Fmsy", "q[CC series]")]
    assert found == pytest.approx([0.8 * fit["K"].estimate, 0.25, 0.02])


@pytest.mark.parametrize(
    ("changed", "name", "bound"),
    [({13: "Fmsy 0.1 1 0.05 0.15"}, "Fmsy", 0.15), ({11: "B1K 0.5 1 0.1 0.7 penalty 0"}, "initial_depletion", 0.7)],
)
def test_bounds_hold(tmp_path, changed, name, bound):
    fit = fitted(tmp_path, changed)
    assert (fit[name].estimate, fit.flag) == (pytest.approx(bound), "at a limit")


def test_a_bound_that_is_not_imposed_is_reported(tmp_path):
    fit = fitted(tmp_path, {13: "Fmsy 0.1 1 0.05 0.15", 14: "q 0.1 1 1 0.05 10"}, K=1000)
    (check,) = (check for check in fit.checks if check.check == "outside_bounds")
    assert (check.status, check.value, fit["K"].estimate) == ("fail", 2, 1000)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (1, "FIT", "line 1: .* starts with ASPIC-V7"),
        (4, "BOT 102", "line 4: expected the number of bootstrap trials"),
        (5, "LOGISTIC YLD MLE", "line 5: the objective MLE is not supported"),
        (5, "LOGISTIC YLD MAP", "line 5: the objective MAP is not supported"),
        (5, "GENFIT YLD SSE", "line 5: the shape GENFIT is not supported"),
        (6, "24 3", "line 17: .* starts with DATA"),
        (6, "24 5", "line 18: expected the row of q for series 5"),
        (7, "", "line 10: expected the maximum F"),
        (11, "B1K 0.5 1 0.01 10 normal 1 0.2", "line 11: .* Priors are not supported"),
        (11, "B1K 0.5 1 0.01 10", "line 11: .* lacks its penalty"),
        (12, "MSY 50 1 10 500 uniform 10 500", "line 12: .* Priors are not supported"),
        (12, "MSY 50 2 10 500", "line 12: the flag of MSY is 2"),
        (13, "K 50 1 10 500", "line 13: expected the row of Fmsy"),
        (13, "Fmsy 0.1 1 1 0.5", "line 13: the bounds on Fmsy"),
        (15, "q 0.1 1 2 1e-4 10", "line 15: the third number of a q row is 2"),
        (22, "1983 1 1", "line 22: the year is 1983, where 1982 is due"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, line, text, message):
    with pytest.raises(sphyrna.InputError, match=message):
        Study.load(saved(tmp_path / "stock.a7inp", version_7(changed={line: text})))
