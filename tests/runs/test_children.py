"""Workers and the figures' helper end with their parent."""

import subprocess
import sys

import psutil
import pytest

PARENT = """
import os, threading, loky
from sphyrna.reporting import helper
from sphyrna.runs.jobs import _processes

class Endless:
    outlasts = True
    def run(self):
        print("working", flush=True)
        threading.Event().wait()

loky.cpu_count, helper._load = lambda: 2, os.getpid
with helper.helping() as start, _processes(1, 1) as (submit, _):
    start()
    helper.current_helper().submit(os.getpid).result()
    submit(Endless()).result()
"""


def test_no_child_outlives_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert parent.stdout.readline().strip() == b"working"
        children = psutil.Process(parent.pid).children(recursive=True)
        assert len(children) >= 2
        parent.kill()
        try:
            parent.communicate(timeout=120)  # The pipe closes when the last child has ended.
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            pytest.fail("Children outlived their parent.")
