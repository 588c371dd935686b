import pandas as pd
import pytest

from sphyrna import InputError
from sphyrna.inputs.studies.study import Study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_study_file(tmp_path, encoding):
    (tmp_path / "catch.csv").write_text("year,catch\n2000,1\n2001,2\n2002,3\n")
    (tmp_path / "cpue.csv").write_text("year,survey\n2000,3\n2001,2\n2002,1\n")
    text = 'title = "Tiburón"\r\ndata = "catch.csv"\r\n[read]\r\nindex_file = "cpue.csv"\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    study = Study.load(tmp_path / "study.toml")
    assert (study.title, study.stocks[0].indices[0].values) == ("Tiburón", (3, 2, 1))


def test_the_callers_settings_go_over_the_files(tmp_path):
    (tmp_path / "study.toml").write_text(
        'data = "hake"\nseed = 3\n[model]\nproduction = "pella-tomlinson"\nshape = 0.4\nerrors = "gamma"\n'
    )
    settings = Study.load(tmp_path / "study.toml", {"model": {"production": "fox"}, "seed": None}).settings
    assert (settings.model, settings.seed) == ({"production": "fox", "errors": "gamma"}, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"data = hake", "not valid TOML.*line 1"),
        (b"seed = 1", "names no data"),
        (b'data = "\xf1"', "Save it as UTF-8"),
        (b'data = "none.csv"', "none.csv"),
    ],
)
def test_a_bad_study_file_is_refused(tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Study.load(tmp_path / "study.toml")


def test_the_simulated_label_that_sphyrna_writes_is_read_back():
    table = pd.DataFrame({"year": [2000, 2001, 2002], "catch": 1, "index": [3, 2, 1], "data": "simulated"})
    assert Study.load(table).stocks[0].simulated
    assert not Study.load(table.assign(data="observed")).stocks[0].simulated
