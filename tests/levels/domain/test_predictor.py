from dataclasses import fields, replace

import numpy as np
import pytest

from proxymate_bayes.data.effect_scale import EffectScale
from proxymate_bayes.errors import InputError
from proxymate_bayes.levels.domain.level import run
from proxymate_bayes.models.meta_regression.predictor import Predictor

from .worlds import context, domains, filled, paired

#: mu 0, omega 1, primary = 1 + 2 × proxy with τ 0.5, and an error correlation of 0.6.
KNOWN = Predictor(*np.repeat([[0], [1], [1], [2], [0.5], [0.6]], 40_000, axis=1), 0.0, -2.0, 2.0)


def test_an_exact_proxy_gives_the_line_and_tau():
    found = KNOWN.predict(0.5, 0)
    assert [found.lower, found.value, found.upper] == pytest.approx([1.02, 2, 2.98], abs=0.02)
    assert not found.notes


def test_a_noisy_proxy_is_shrunk_about_as_the_normal_model_says():
    draws = KNOWN.predict(0.5, 0.5).draws
    assert draws.mean() == pytest.approx(1 + 2 * 0.5 * 0.8, abs=0.02)
    assert draws.var() == pytest.approx(0.25 + 4 * 0.2, rel=0.03)


@pytest.mark.parametrize(("given", "used"), [(None, 0.6), (-0.5, -0.5)])
def test_the_observed_primary_shares_the_proxys_error(given, used):
    draws = KNOWN.predict(0, 0.5, primary_se=1.0, correlation=given).draws
    assert draws.var() == pytest.approx(0.25 + 0.8 * (used - 1) ** 2 + 1 - used**2, rel=0.03)


@pytest.mark.parametrize("proxy", [8.0, -1e9])
def test_a_far_target_is_believed_and_flagged(proxy):
    found = KNOWN.predict(proxy, 1.0)
    assert found.value == pytest.approx(1 + 2 * proxy, abs=0.7)
    assert "extrapolation" in found.notes[0]


def test_a_history_that_never_varied_does_not_pin_a_new_domain():
    predictor = run(filled(domains(5, slope=0), proxy=0.3, proxy_se=0), context()).predictor
    near, far = predictor.predict(0.3, 0), predictor.predict(1.5, 0.3)
    assert far.upper - far.lower > 3 * (near.upper - near.lower)


def test_the_same_call_gives_the_same_draws():
    np.testing.assert_array_equal(KNOWN.predict(1, 0.2).draws, KNOWN.predict(1, 0.2).draws)
    assert replace(KNOWN, seed=1).predict(1, 0.2).value != KNOWN.predict(1, 0.2).value


def test_it_holds_only_plain_values():
    predictor = run(domains(4), context()).predictor
    values = [getattr(predictor, field.name) for field in fields(predictor)]
    assert all(isinstance(value, np.ndarray | float | int | str | EffectScale) for value in values)


@pytest.mark.parametrize(
    "bad", [{"proxy": np.nan}, {"proxy_se": -1}, {"primary_se": "1"}, {"correlation": 2}]
)
def test_bad_arguments_are_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        KNOWN.predict(**{"proxy": 0, "proxy_se": 1} | bad)


def test_simulated_domains_follow_the_draw_and_resemble_the_history():
    like = replace(filled(domains(3), correlation=np.nan), names=("simulated 1", "b", "c"))
    new = KNOWN.simulate(20_000, like, np.random.default_rng(0))
    assert len({*new.names, *like.names}) == 20_003
    assert set(new.proxy_se) == set(like.proxy_se)
    assert np.isnan(new.correlation).all()
    assert np.polyfit(new.proxy, new.primary, 1) == pytest.approx([2, 1], abs=0.03)


def test_simulated_domains_come_in_new_clusters():
    like = paired(domains(6))
    new = KNOWN.simulate(5, like, np.random.default_rng(0))
    assert list(new.cluster_codes) == [0, 0, 1, 1, 2]
    assert not set(new.cluster) & set(like.cluster)


def test_a_line_that_leaves_the_range_claims_no_certainty():
    history = replace(domains(8, 3, 1, tau=0.05), bounds=(0, np.inf))
    found = run(history, context()).predictor.predict(-6, 0.05)
    assert found.lower == 0 and found.upper > 0.3
    assert "possible range" in found.notes[-1]
