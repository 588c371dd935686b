"""The compile cache, in processes of its own."""

import os
import shutil
import subprocess
import sys

import pytest

import sphyrna

PROGRAM = """
import numpy as np
from sphyrna.model.densities import error_log_density
from sphyrna.progress import listening
with listening(lambda task, done, total: done or print("compiled")):
    print(round(error_log_density(np.zeros((1, 1)), np.ones((1, 1)), False)[0, 0], 4))
"""
ANSWER = "-0.9189"  # -ln(2π)/2


def start(cache, folder=None):
    environment = {**os.environ, "SPHYRNA_CACHE": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=environment, cwd=folder, stdout=subprocess.PIPE, text=True
    )


def words(process):
    return process.communicate()[0].split()


def test_two_runs_at_once_compile_once_and_damage_is_repaired(tmp_path):
    both = [start(tmp_path), start(tmp_path)]
    assert sorted(map(words, both)) == [[ANSWER], ["compiled", ANSWER]]
    (code,) = tmp_path.rglob("*.nbc")
    content = bytearray(code.read_bytes())
    content[len(content) // 4] ^= 0xFF
    code.write_bytes(content)
    assert words(start(tmp_path)) == ["compiled", ANSWER]
    assert words(start(tmp_path)) == [ANSWER]


def test_a_reinstall_announces_its_compilation(tmp_path):
    copy = shutil.copytree(sphyrna.__path__[0], tmp_path / "sphyrna")
    assert words(start(tmp_path / "cache", tmp_path)) == ["compiled", ANSWER]
    os.utime(copy / "model" / "densities.py", (0, 0))
    assert words(start(tmp_path / "cache", tmp_path)) == ["compiled", ANSWER]


@pytest.mark.skipif(os.name == "nt", reason="needs a path below a file to be an error at once")
def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert words(start(tmp_path / "file" / "cache")) == [ANSWER]
