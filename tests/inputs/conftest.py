import pytest

from proxymate_bayes.inference.sampler import Sampler


@pytest.fixture
def no_fitting(monkeypatch):
    def fit(self, model, *rest):
        pytest.fail(f"The {model} model was fitted.")

    monkeypatch.setattr(Sampler, "fit", fit)
