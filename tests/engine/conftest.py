import pytest

from trcrpdb.model.predictive.posterior import Posterior


@pytest.fixture
def computed(monkeypatch):
    """How many series each computation of a forecast was for."""
    calls, original = [], Posterior.forecast

    def counting(self, series, *rest):
        calls.append(len(series))
        return original(self, series, *rest)

    monkeypatch.setattr(Posterior, "forecast", counting)
    return calls
