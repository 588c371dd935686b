"""Workers end with their parent."""

import subprocess
import sys

import psutil
import pytest

PARENT = """
import threading
from sphyrna.runs.jobs import _processes

class Endless:
    outlasts = True
    def run(self):
        print("working", flush=True)
        threading.Event().wait()

with _processes(1) as (submit, _):
    submit(Endless()).result()
"""


@pytest.mark.slow
def test_no_child_outlives_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert parent.stdout.readline().strip() == b"working"
        children = psutil.Process(parent.pid).children(recursive=True)
        assert children
        parent.kill()
        try:
            parent.communicate(timeout=120)  # The pipe closes when the last child has ended.
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            pytest.fail("Children outlived their parent.")
