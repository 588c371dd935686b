import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_a_home_that_cannot_be_written_fails_no_fit(tmp_path):
    # Nothing can be made below a file, even by an administrator.
    (tmp_path / "file").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "USERPROFILE"), str(tmp_path / "file" / "home"))
    code = """
import os, sys, sphyrna
result = sphyrna.compare("hake", estimators="bayes-state-space", fit={"target_ess": 50, "sampler": "nuts"})
assert not result.failures, result.failures
assert "arviz" not in sys.modules or not sys.modules["arviz"].__version__.startswith("0.")
# nutpie can still wrap draws for those who call it themselves.
if arviz := getattr(sys.modules["nutpie.sample"], "arviz", None):
    assert arviz.from_dict is sys.modules["arviz"].from_dict
print(len(result.pymc_model().free_RVs), os.environ["HOME"])
"""
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | homes, capture_output=True, text=True)
    assert run.stdout.split(maxsplit=1) == ["6", homes["HOME"] + "\n"], run.stderr
