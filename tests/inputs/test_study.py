from pathlib import Path

import pandas as pd
import pytest

from sphyrna import InputError
from sphyrna.comparisons.study import Study, study_files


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


@pytest.mark.parametrize(("creep", "kept"), [(0, []), ("0", []), (0.02, ["creep_indices"])])
def test_a_changed_creep_displaces_what_belonged_to_the_old_one(tmp_path, creep, kept):
    (tmp_path / "study.toml").write_text(
        'data = "hake"\n[model]\ncreep = "estimate"\ncreep_indices = "CPUE"\n'
        '[priors]\ncreep_factor = {dist = "lognormal", median = 1, sdlog = 0.01}\n'
    )
    settings = Study.load(tmp_path / "study.toml", {"model": {"creep": creep}}).settings
    assert (sorted(settings.model), settings.priors) == (["creep", *kept], {})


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


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (r'data = "C:\Users\me\base.csv"', "backslash"),
        (r'data = "surveys\north.csv"', "backslash"),
        (r'data = "surveys\"', "backslash"),
        ("depletion = 0,8", "decimal point and no commas"),
        ("r = { median = 0,3, sdlog = 1 }", "decimal point and no commas"),
        ("depletion = .8", "digit on each side"),
        ("depletion = 80%", "share"),
        ("depletion = −1", "hyphen"),
        ("data = “hake”", "Curly quotes"),
        ("data = hake.csv", "Text needs quotes"),
        ("indices = [north, south]", "Text needs quotes"),
        ('indices = "a", "b"', "list needs brackets"),
        ('indices = ["a", "b"', "not closed"),
        ('data = "hake', "closing quote"),
        ("data = 'hake", "closing quote"),
        ("simulated = TRUE", "small letters"),
        ("level: 0.9", "name = value"),
        ("level =", "missing"),
        ("level\u00a0= 1", "invisible"),
        ("seed = 2", "twice"),
        ("[model", "ends with"),
        ("[stocks.blue shark]", "needs double quotes"),
        ("; a note", "starts with #"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_slip_is_refused_with_its_line_and_its_cause(tmp_path, line, cause, end):
    (tmp_path / "study.toml").write_bytes(end.join(["seed = 1  # it's [0,8", "", line, 'title = "a"', ""]).encode())
    with pytest.raises(InputError, match=f"line 3: .*\n.*{cause}"):
        Study.load(tmp_path / "study.toml")


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "a = " + "{a=" * 5000, "a." * 100_000 + "a = 1", "#" * 5_000_000],
    ids=["brackets", "braces", "dots", "size"],
)
def test_a_study_file_past_a_limit_is_refused(tmp_path, text):
    (tmp_path / "study.toml").write_text(f'data = "hake"\n{text}')
    with pytest.raises(InputError, match="which is the limit"):
        Study.load(tmp_path / "study.toml")


def test_brackets_and_dots_in_text_and_comments_are_not_nesting(tmp_path):
    marks = "[" * 50 + "." * 50
    (tmp_path / "study.toml").write_text(f'data = "hake"  # {marks}\ntitle = """\n"{marks}"""')
    assert Study.load(tmp_path / "study.toml").title == f'"{marks}'


def test_every_file_of_a_study_is_known(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/s.toml").write_text('data = "a"\nread.index_file = ["b", "c"]\n[scenarios.other]\ndata = "d"')
    files = study_files("in/s.toml", {"read": {"se_file": ["e", "f"]}})
    assert set(files) == {tmp_path / name for name in ("in/s.toml", "in/a", "in/b", "in/c", "in/d", "e", "f")}
