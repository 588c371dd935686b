"""Many separate stocks: the same results as for few, with their bulk on disk."""

import errno
import pickle
import shutil
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.compare import analysis as separate
from sphyrna.results.fit import Fit
from sphyrna.results.tables import Packed, Shelf
from sphyrna.runs.storage import load_fits, packed, save_fits
from tests import many_stocks
from tests.many_stocks import clean, files

TABLES_ONLY = {"figures": False}


@pytest.fixture(scope="module")
def in_memory():
    return sphyrna.compare(many_stocks.data(), workers=1, **many_stocks.STUDY)


def assert_same(result, expected):
    assert result.table_names == expected.table_names
    for name in expected.table_names:
        pd.testing.assert_frame_equal(result[name], expected[name], check_dtype=False, check_exact=True)
    assert (result._analysis.statements, result.settings) == (expected._analysis.statements, expected.settings)
    for own, other in zip(result._analysis.fits, expected._analysis.fits, strict=True):
        assert repr(own) == repr(other)
        np.testing.assert_equal(dict(own.draws), dict(other.draws))


def test_the_results_are_those_of_stocks_fitted_in_memory(in_memory):
    assert in_memory.settings["fished_start"] == ["ñ"]
    assert isinstance(clean().fit("least-squares", "ñ").draws, Packed)
    assert_same(clean(), in_memory)
    assert_same(pickle.loads(pickle.dumps(clean())), in_memory)


def test_files_written_in_parts_are_those_written_whole(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr("sphyrna.results.tables._BYTES_AT_ONCE", 1)
    in_memory.save(tmp_path / "whole", **TABLES_ONLY)
    clean().save(tmp_path / "parts", formats="xlsx", **TABLES_ONLY)
    whole, parts = files(tmp_path / "whole"), files(tmp_path / "parts")
    assert {name for name in whole if whole[name] != parts[name]} == {"analysis.json", "fits.npz"}
    workbook = openpyxl.load_workbook(tmp_path / "parts" / "results.xlsx", read_only=True)
    assert [row[0] for row in workbook["fitted"].values] == ["stock", *in_memory["fitted"]["stock"]]
    workbook.close()


def test_a_loaded_run_outlives_its_folder_and_can_be_projected(in_memory, tmp_path):
    clean().save(tmp_path / "run", **TABLES_ONLY)
    loaded = sphyrna.load(tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    for name in in_memory.table_names:
        pd.testing.assert_frame_equal(loaded[name], in_memory[name], check_dtype=False, check_exact=True)
    sphyrna.project(loaded, catch=50, years=2, out=tmp_path / "projected", report=TABLES_ONLY)
    found, expected = sphyrna.load(tmp_path / "projected"), sphyrna.project(in_memory, catch=50, years=2)
    for name in ("decisions", "trajectory"):
        pd.testing.assert_frame_equal(found[name], expected[name], check_dtype=False, check_exact=True)


def test_a_damaged_draw_is_found_when_the_run_is_loaded(tmp_path):
    clean().save(tmp_path, **TABLES_ONLY)
    content, draws = (tmp_path / "fits.npz").read_bytes(), clean().fit("least-squares", "ñ").draws["K"]
    (tmp_path / "fits.npz").write_bytes(content.replace(draws.tobytes(), (2 * draws).tobytes()))
    with pytest.raises(sphyrna.InputError, match=r"fits\.npz is damaged"):
        sphyrna.load(tmp_path)


def test_an_interrupted_run_resumes_with_nothing_lost_or_repeated(tmp_path, monkeypatch):
    started, real = [], separate._together

    def together(plan, runner):
        started.append(plan.cases[0][0].name)
        if len(started) == 3:
            raise KeyboardInterrupt
        return real(plan, runner)

    monkeypatch.setattr(separate, "_together", together)
    arguments = {"workers": 1, "out": tmp_path / "resumed", "report": TABLES_ONLY}
    with pytest.raises(KeyboardInterrupt):
        many_stocks.compare(**arguments)
    with pytest.raises(sphyrna.InputError, match="unfinished run with other data or settings"):
        many_stocks.compare(**arguments, seed=2)
    (tmp_path / "resumed" / "unfinished" / "job-0.npz").unlink()  # So the stocks also finish out of order.
    many_stocks.compare(**arguments)
    assert started[3:] == ["stock 1", "stock 3", "ñ"]
    clean().save(tmp_path / "clean", **TABLES_ONLY)
    assert files(tmp_path / "resumed") == files(tmp_path / "clean")
    assert not (tmp_path / "resumed" / "unfinished").exists()


def test_a_joint_fit_of_many_stocks_is_announced_with_the_way_out(monkeypatch):
    monkeypatch.setattr(separate, "FEW_STOCKS", 3)
    assert "will fit these 4 stocks jointly" in sphyrna.check(many_stocks.data()).notices[0]
    assert "jointly" not in " ".join(sphyrna.check(many_stocks.data(), model={"share": []}).notices)


def test_draws_pass_through_memory_one_at_a_time(tmp_path):
    shelf, megabyte = Shelf(), np.ones(125_000)
    tracemalloc.start()
    try:
        fits = [packed(Fit("own", str(number), draws={"r": number * megabyte}), shelf) for number in range(40)]
        save_fits(tmp_path / "fits.npz", fits)
        loaded = load_fits(tmp_path / "fits.npz", Shelf())
        assert [fit.draws["r"][-1] for fit in loaded] == list(range(40))
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("has_pread", [True, False], ids=["posix", "windows"])
def test_when_the_temporary_disk_fills_the_rest_stays_in_memory(has_pread, monkeypatch, caplog):
    def full(content):
        raise OSError(errno.ENOSPC, "No space left on device")

    if not has_pread:
        monkeypatch.delattr("os.pread", raising=False)
    shelf = Shelf()
    before = Packed.of(bytes.decode, [("a", b"one"), ("empty", b""), ("b", b"two")], shelf)
    monkeypatch.setattr(shelf._file, "write", full)
    after = Packed.of(bytes.decode, [("a", b"three"), ("b", b"four")], shelf)
    assert (dict(before), dict(after)) == ({"a": "one", "empty": "", "b": "two"}, {"a": "three", "b": "four"})
    assert ["No space left" in line for line in caplog.messages] == [True]
