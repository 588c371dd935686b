import pytest

from sphyrna.results.fit import Fit


@pytest.fixture
def assumptions_hold(monkeypatch):
    """Skip the tests of a stock's assumptions, which cost more than a small fit, where a test is not about them."""
    monkeypatch.setattr("sphyrna.estimators.assumptions.fit", lambda stock, *_: Fit("assumptions", stock.name))
