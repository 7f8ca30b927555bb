"""What must not change an answer, and what any small table must get."""

import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference import nuts

from . import random_tables
from .examples import assert_close, rows, summarise, trials, validate

ESTIMATORS = [pb.Mean(), pb.ATE("arm"), pb.Quantile(0.5)]
OPTIONS = {"weights": "w", "covariates": ["age", "region"], "domain": "site"}


@pytest.mark.parametrize(("seed", "estimator"), list(enumerate(ESTIMATORS)), ids=str)
def test_order_names_units_and_weights_leave_unit_level_answers_alone(seed, estimator):
    data = rows(600, 300, seed=seed)
    names = {"a": "z", "b": "007", "c": "São Paulo"}
    changed = data.sample(frac=1, random_state=seed).iloc[:, ::-1]
    changed = changed.eval("y = 50 * y - 7\ns = 50 * s - 7\nw = w / 900\nage = 12 * age + 3")
    first = validate(data, estimator=estimator, **OPTIONS)
    second = validate(changed.replace({"site": names}), estimator=estimator, **OPTIONS)
    shift = 0 if estimator.effect else -7
    within = 0.2 if isinstance(estimator, pb.Quantile) else 0.08
    for old, new in names.items():
        assert_close(second.estimate(new), first.estimate(old), 50, shift, within)
    proxy = first.summaries["proxy"].mean()
    assert_close(second.predict(50 * proxy + shift), first.predict(proxy), 50, shift, 0.2)


@pytest.mark.parametrize("binary", [False, True])
def test_row_order_leaves_modelled_weights_alone(binary):
    data = pb.simulate.labels(1500, outcome="binary_score" if binary else "continuous", selection=1)
    options = data.options | {"covariates": ["age", "region"], "segments": ["region"], "checks": []}
    first = pb.validate(data.data, **options)
    second = pb.validate(data.data.iloc[::-1], **options)
    assert first.representativity == second.representativity == "weighted"
    assert_close(second.estimate(), first.estimate(), within=0.08)
    assert first.estimates["segment"].equals(second.estimates["segment"])


@pytest.mark.parametrize(("seed", "scale"), [(0, 1e-6), (1, 1e6), (2, -3)])
def test_order_names_and_units_leave_summaries_alone(seed, scale):
    table = trials(12, seed)
    changed = table.sample(frac=1, random_state=seed).iloc[:, ::-1].copy()
    changed[["x", "y"]] *= scale
    changed[["sx", "sy"]] *= abs(scale)
    changed["trial"] = changed["trial"].str[::-1]
    first, second = (
        summarise(t, domain="trial", correlation=0.4, checks=None) for t in (table, changed)
    )
    assert first.verdict == second.verdict
    moved = second.predict(scale, 0.1 * abs(scale)).draws / scale
    expected = np.quantile(first.predict(1, 0.1).draws, [0.05, 0.5, 0.95])
    assert np.quantile(moved, [0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("units", seed) for seed in (*range(8), 40)] + [("summaries", s) for s in (*range(1, 5), 28)],
)
def test_any_small_table_gets_a_sound_report_or_a_refusal(kind, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(nuts, "sample", lambda *given: pytest.fail("It fell back on NUTS."))
    data, options = getattr(random_tables, kind)(seed)
    call = pb.validate if kind == "units" else pb.validate_summaries
    try:
        pb.plan(data, summaries=kind == "summaries", **options)
    except pb.InputError:
        with pytest.raises(pb.InputError):
            call(data, **options)
    else:
        random_tables.assert_sound(call(data, **options), tmp_path / "report.nc")
