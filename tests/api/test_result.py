import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import sphyrna
from sphyrna.results.finding import Finding
from tests.stocks import QUICK, example, frame


@pytest.fixture(scope="module")
def result():
    data = frame(example("hake")).assign(stock="007").rename(columns={"CPUE": "NA/1"})
    return sphyrna.compare(data, estimators="least-squares,likelihood,bayes-state-space", fit=QUICK, seed=4)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_saved_run_loads_whole(result, tmp_path):
    result.save(tmp_path, figures=False)
    loaded = sphyrna.load(tmp_path)
    for name in result.table_names:
        pd.testing.assert_frame_equal(loaded[name], result[name], check_dtype=False)
    first, second = (own.fit("bayes-state-space") for own in (result, loaded))
    assert all((second.draws[name] == values).all() for name, values in first.draws.items())
    assert (repr(loaded), loaded.versions) == (repr(result), result.versions)
    saved, restored = ([line.text for line in own._analysis.statements] for own in (result, loaded))
    saved += [row.interval for row in first.estimates]
    restored += [row.interval for row in second.estimates]
    assert any(isinstance(text, Finding) for text in saved)
    assert [getattr(text, "code", "") for text in restored] == [getattr(text, "code", "") for text in saved]
    assert loaded._analysis.stocks == result._analysis.stocks
    manifest = json.loads((tmp_path / "run.json").read_text())
    assert (manifest["format"], manifest["settings"]["study"]["seed"]) == (3, 4)


@pytest.mark.slow
def test_a_run_of_format_1_still_opens(tmp_path):
    """The fixture was written by the first release. It must never be written again."""
    old = sphyrna.load(Path(__file__).parent / "format_1")
    assert old.fit("likelihood")["r"].estimate == pytest.approx(0.3197, abs=1e-4)
    assert "albacore was overfished" in old.save(tmp_path).read_text(encoding="utf-8")
    assert sphyrna.project(old, catch=0, years=50).summary["p_above_Bmsy"].min() > 0.9


def test_a_failed_save_leaves_the_earlier_run_as_it_was(result, tmp_path, monkeypatch):
    result.save(tmp_path, figures=False)
    before, replace, calls = contents(tmp_path), Path.replace, []

    def interrupted(self, target):
        calls.append(target)
        if len(calls) == len(before) + 4:
            raise KeyboardInterrupt
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path, table_style="means", figures=False)
    assert contents(tmp_path) == before


def test_a_new_run_keeps_the_earlier_one_and_the_users_files(result, tmp_path):
    result.save(tmp_path, figures=False)
    (tmp_path / "notes.txt").write_text("mine")
    sphyrna.compare("albacore", estimators="likelihood", out=tmp_path, report={"figures": False})
    assert [sphyrna.load(folder).summary["stock"][0] for folder in (tmp_path, tmp_path / "previous")] == [
        "albacore",
        "007",
    ]
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "priors.csv").exists()


@pytest.mark.parametrize("name", ["data.csv", "previous/data.csv"])
def test_a_users_file_of_the_same_name_is_never_replaced_and_the_run_is_kept(result, tmp_path, name):
    if "/" in name:
        result.save(tmp_path, figures=False)
        (tmp_path / "previous").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(sphyrna.InputError, match=r"data\.csv is not from a run.*run-1"):
        result.save(tmp_path, figures=False)
    assert (tmp_path / name).read_text() == "mine"
    assert sphyrna.load(tmp_path / "run-1").verdict == result.verdict


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("fits.npz", "x", "fits.npz is damaged"),
        ("analysis.json", "{", "analysis.json is damaged"),
        ("run.json", '{"format": 1}', "run.json is damaged"),
        ("run.json", '{"format": 99}', "format 99.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_run_is_refused(result, tmp_path, file, content, message):
    result.save(tmp_path, figures=False)
    (tmp_path / file).write_text(content)
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.load(tmp_path)


def test_a_notebook_shows_what_check_read():
    shown = sphyrna.check("hake")._repr_html_()
    assert "catch (1000 t)" in shown
    assert "Catches of hake cover 1965–1988" in shown


def test_figures_tables_and_notebooks(result):
    assert isinstance(result.figure("kobe"), Figure)
    assert "<table" in result._repr_html_()
    assert result.table().columns.tolist() == ["least-squares", "likelihood", "bayes-state-space"]
    del result["summary"]["estimate"]
    assert "estimate" in result.summary
    with pytest.raises(KeyError, match="Did you mean 'kobe'"):
        result.figure("kobi")


@pytest.mark.slow
def test_the_pymc_model_and_the_arviz_draws(result):
    import arviz
    import pymc

    model, draws = result.pymc_model(), result.to_arviz()
    assert isinstance(model, pymc.Model)
    assert {"r", "K", "process_variance", "log_depletion"} < {variable.name for variable in model.free_RVs}
    assert draws.posterior["r"].sizes["chain"] == 1
    assert arviz.loo(draws, pointwise=True).pareto_k.size == 24
    assert draws.log_likelihood["observations"].shape[-1] == 24


@pytest.mark.slow
def test_independent_draws_get_the_figures_of_chains_but_not_in_the_report(result, tmp_path):
    page = result.save(tmp_path, figure_formats="png").read_text(encoding="utf-8")
    assert {"traces.png", "autocorrelation.png"} <= {path.name for path in (tmp_path / "figures").iterdir()}
    assert "MCMC draws in order" not in page
