import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sphyrna
from sphyrna.inputs.studies.study import Study
from tests.peers import peer_fit
from tests.stocks import covers, fox, schaefer

R, K, YEARS = 0.4, 1000.0, 24
RATES = np.interp(np.arange(YEARS), [0, 8, 12, 15, 23], [0.05, 0.45, 0.45, 0.05, 0.15])


def history(production):
    """By SciPy's integrator: B at the start of each year and the one after, and each year's average."""
    starts, averages = [0.9 * K], []
    for F in RATES:
        end = solve_ivp(
            lambda _, y, F=F: [production(y[0], R, K) - F * y[0], y[0]], (0, 1), [starts[-1], 0], rtol=1e-10
        )
        starts.append(end.y[0, -1])
        averages.append(end.y[1, -1])
    return np.array(starts), np.array(averages)


def lines(model="LOGISTIC YLD SSE", mode="FIT", production=schaefer, noise=1.0):
    B, average = history(production)
    catch, years = RATES * average, range(1981, 1981 + YEARS)
    head = [mode, '"Simulated"', model, "2", "60 50", "0 1000", "1d-8", "3d-8 6", "1d-4 12", "8.0  ## Maximum F", "0"]
    head += ["4", "1 1 1 2", "0.5", "50", "3000", "1 1 1 1", "1 1 1 1 1 1 1", "10 500", "100 9000", "7", str(YEARS)]
    series = {
        "CC": zip(0.01 * average * noise, 0.7 * catch, strict=True),
        "CE": zip(0.3 * RATES / 0.002, 0.3 * catch, strict=True),
        "I2": zip(3 * B[1:], strict=True),
        "B0": zip(np.where(np.arange(YEARS) % 2, -1, B[:-1]), strict=True),
    }
    for kind, rows in series.items():
        head += [f'"{kind} series"', kind]
        head += [" ".join(map(str, (year, *row))) for year, row in zip(years, rows, strict=True)]
    return head


@pytest.fixture
def written(tmp_path):
    def write(rows, encoding="utf-8"):
        (tmp_path / "stock.inp").write_bytes("\r\n".join(rows).encode(encoding))
        return tmp_path / "stock.inp"

    return write


@pytest.mark.parametrize(
    ("model", "production", "Bmsy", "Fmsy"),
    [
        ("LOGISTIC YLD SSE", schaefer, 500, 0.2),
        ("FOX YLD SSE", fox, K / math.e, 0.4),
        ("GENFIT YLD SSE 25 75 40 8.0", schaefer, 500, 0.2),
        ("GENGRID YLD SSE 40 60 10 8.0", schaefer, 500, 0.2),
    ],
)
def test_exact_data_of_every_type_give_back_the_truth(written, model, production, Bmsy, Fmsy):
    fit = peer_fit("aspic", written(lines(model, production=production)))
    found = [fit[name].estimate for name in ("K", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy", "q[CE series]", "q[I2 series]")]
    truth = [K, Bmsy, Fmsy, history(production)[0][-1] / Bmsy, RATES[-1] / Fmsy, 0.002, 3]
    assert found == pytest.approx(truth, rel=1e-4)


def test_least_absolute_values_ignore_an_outlier(written):
    noise = np.where(np.arange(YEARS) == 13, 20.0, 1.0)
    fit = peer_fit("aspic", written(lines("LOGISTIC YLD LAV", noise=noise)))
    assert [fit["MSY"].estimate, fit.statistics["objective"]] == pytest.approx([100, math.log(20)], rel=1e-4)


def test_the_files_bootstrap(written):
    noise = np.random.default_rng(1).lognormal(0, 0.1, YEARS)
    fit = peer_fit("aspic", written(lines(mode="BOT", noise=noise)), indices=["CC series"])
    assert (len(fit.draws["K"]), fit["K"].interval) == (60, "80% bootstrap bias-corrected")
    assert "50% bootstrap bias-corrected" in set(fit.tables["intervals"]["interval"])
    assert covers(fit["MSY"], fit["MSY"].estimate)
    assert fit["MSY"].estimate == pytest.approx(100, abs=4 * fit.draws["MSY"].std())


def test_reweighting_gives_inverse_variances():
    (B, average), rng = history(schaefer), np.random.default_rng(2)
    columns = {name: B[:-1] * rng.lognormal(0, sd, YEARS) for name, sd in (("survey1", 0.05), ("survey2", 0.3))}
    table = pd.DataFrame({"year": range(1981, 2005), "catch": RATES * average})
    fitted = peer_fit("aspic", table.assign(**columns), aspic={"mode": "IRF"}).tables["fitted"]
    for _, own in fitted.groupby("index"):
        assert own["sd"].iloc[0] == pytest.approx(np.sqrt(np.mean(own["residual"] ** 2)), rel=2e-3)


def test_fixed_values_and_utf16(written):
    rows = lines()
    rows[17] = "0 1 0 0 1 1 1"
    aspic = Study.load(written(rows, "utf-16")).settings.aspic
    assert (aspic["B1K"], aspic["K"], "MSY" in aspic, aspic["series"]["CC series"]["q"]) == (0.5, 3000, False, 1)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (1, "ASPIC-V7", "line 1: ASPIC 7 files are not supported"),
        (3, "LOGISTIC EFT SSE", r"line 3: conditioning on effort \(EFT\)"),
        (13, "1 1", "line 13: expected the weight of each series"),
        (19, "500 10", "line 19: the bounds on MSY"),
        (22, "23", "line 48: 'CC series' has more rows"),
        (24, "XX", "line 24: the type of"),
        (26, "1983 1 1", "line 26: the year is 1983, where 1982 is due"),
        (26, "1982 1,5 20", "line 26: .* comma inside a number"),
        (26, "1982 1 -1", "line 26: the catch is missing"),
        (26, "1982 0 5", "line 26: the index is 0"),
        (126, "", "line 125: the file ends here"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(written, line, text, message):
    rows = lines()
    rows[line - 1] = text
    with pytest.raises(sphyrna.InputError, match=message):
        Study.load(written(rows))
