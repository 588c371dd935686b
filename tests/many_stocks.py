"""A few simulated stocks, compared in the way that many are."""

import functools
import json
from unittest import mock

import pandas as pd

import sphyrna
from tests.stocks import fixed, frame, simulated

COUNT = 4
STUDY = {"estimators": "least-squares", "fit": {"bootstrap": 50}, "priors": {"r": fixed(0.4)}}


@functools.cache
def data():
    """The last stock starts far below K, and its name is beyond ASCII."""
    stocks = [simulated(seed, years=16, name=f"stock {seed}")[0] for seed in range(1, COUNT)]
    stocks.append(simulated(COUNT, years=16, initial=0.3, sds=(0.02,), name="ñ")[0])
    return pd.concat(frame(stock).assign(stock=stock.name) for stock in stocks)


def compare(**arguments):
    with mock.patch("sphyrna.comparisons.compare.analysis.FEW_STOCKS", 1):
        return sphyrna.compare(data(), **STUDY | arguments)


@functools.cache
def clean():
    return compare(workers=1)


def files(folder):
    """The checksum of every file of a run."""
    return json.loads((folder / "run.json").read_bytes())["sha256"]
