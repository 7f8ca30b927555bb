"""One analysis's posterior as the next one's prior."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from benchmarks.priors import COLUMNS, quarter
from proxymate_bayes.inference.density import Density
from proxymate_bayes.priors.distribution import prior_log_density

RNG = np.random.default_rng(0)
# The second quarter's proxies are larger, so the line's centre moves between the two.
FIRST, SECOND = quarter(RNG, 8, "a")[0], quarter(RNG, 4, "b", centre=0.4, target=True)[0]


def run(table, **options):
    return pb.validate_summaries(table, **COLUMNS | options)


def noted(report, code):
    return [note for note in report.estimate().notes if note.code == code]


@pytest.fixture(scope="module")
def earlier():
    return run(FIRST)


@pytest.fixture(scope="module")
def later(earlier):
    return run(SECOND, priors=earlier.as_priors())


@pytest.mark.slow
def test_with_full_trust_two_quarters_in_turn_are_both_at_once(earlier):
    in_turn = run(SECOND, priors=earlier.as_priors(trust=1)).estimate()
    at_once = run(pd.concat([FIRST, SECOND])).estimate()
    gaps = in_turn.lower - at_once.lower, in_turn.upper - at_once.upper
    assert max(map(abs, gaps)) < 0.1 * (at_once.upper - at_once.lower)


def test_the_models_prior_is_the_mixture_by_scipy(later):
    """The product of the conditional densities, against a sum of multivariate normals."""
    spec = later.fits["meta_regression"].spec
    joint, draws = spec.joint, {k: later.fits["meta_regression"].draws[k][:20] for k in spec.priors}
    logged = np.isin(joint.names, ("omega", "tau"))
    values = np.column_stack([draws[name] for name in joint.names])
    free = np.where(logged, np.log(abs(values)), values)
    usual = np.column_stack(
        [prior_log_density(p, v) for p, v in zip(joint.usual, values.T, strict=True)]
    )
    terms = []
    for weight, taken, mean, root in zip(*joint[3:7], strict=True):
        terms.append(np.log(weight) + usual[:, taken == 0].sum(axis=1))
        if (at := taken > 0).any():
            normal = stats.multivariate_normal(mean[at], (root @ root.T)[np.ix_(at, at)])
            terms[-1] += normal.logpdf(free[:, at]) - free[:, at & logged].sum(axis=1)
    ours = sum(Density(spec).named_priors(draws).values())
    np.testing.assert_allclose(ours, special.logsumexp(terms, axis=0), rtol=1e-8)


def test_a_like_history_keeps_its_weight_and_narrows_the_interval(later):
    alone, helped = run(SECOND).estimate(), later.estimate()
    assert helped.upper - helped.lower < 0.75 * (alone.upper - alone.lower)
    assert later.fits["meta_regression"].draws["history_weight"].mean() > 0.8
    assert "8 earlier domains" in noted(later, "history")[0]
    assert noted(later, "history")[0] in later.predict(0.1, 0.05).notes


@pytest.mark.slow
def test_a_conflicting_history_is_let_go_or_if_fully_trusted_is_named(earlier):
    table, truth = quarter(np.random.default_rng(1), 5, "c", intercept=1.0, target=True)
    report = run(table, priors=earlier.as_priors())
    assert report.estimate().lower < truth < report.estimate().upper
    assert "let go" in noted(report, "history")[0]
    assert "history" in noted(run(table, priors=earlier.as_priors(1)), "prior_conflict")[0]


@pytest.mark.slow
def test_a_history_survives_toml_json_and_a_saved_report(earlier, later, tmp_path):
    later.priors.to_toml(tmp_path / "history.toml")
    assert pb.Priors.from_toml(tmp_path / "history.toml") == later.priors != earlier.as_priors(0.5)
    assert json.loads(later.to_json())["priors"]["history"]["trust"] == 0.8
    loaded = pb.load(later.save(tmp_path / "later.nc"))
    assert loaded.priors == later.priors and noted(loaded, "history")
    assert len(loaded.as_priors().history.domains) == 12


def test_a_domain_that_would_count_twice_is_refused_or_named(earlier):
    with pytest.raises(pb.InputError, match="count twice: 'a0'"):
        run(FIRST, priors=earlier.as_priors())
    with pytest.raises(pb.InputError, match="count twice"):
        earlier.sensitivity([earlier.as_priors()]).table  # noqa: B018
    revised = run(SECOND.replace({"b0": "a0"}), priors=earlier.as_priors())
    assert "'a0'" in noted(revised, "history_overlap")[0]


def test_what_a_history_cannot_serve_is_refused(earlier):
    history, rows = earlier.as_priors(), pb.simulate.labels()
    with pytest.raises(pb.InputError, match="another scale"):
        run(SECOND.assign(y=100 * SECOND["y"], y_se=100 * SECOND["y_se"]), priors=history)
    with pytest.raises(pb.InputError, match=r"report\.summaries"):
        pb.validate(rows.data, **rows.options, priors=history)
    for trust in (1.5, -0.1, "high", True, np.nan):
        with pytest.raises(pb.InputError, match="from 0 to 1"):
            earlier.as_priors(trust)
    with pytest.raises(pb.InputError, match="as_priors"):
        pb.Priors(history=history.to_dict()["history"] | {"weights": [1.0]})
