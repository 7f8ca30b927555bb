"""The loop from diagnosis to correction, on real and awkward data."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.isotonic import IsotonicRegression

from proxymate_bayes.levels.unit import adjustments, choice


def applied(result):
    return {row.adjustment: row.check for row in result.record.adjustments if row.applied}


def test_toxicity_scores_rank_well_and_are_recalibrated(lab, shared):
    rows = shared("wiki_toxicity.csv").sample(1000, random_state=0)
    result = lab.run(rows.human_toxic, rows.perspective_score)
    before, after = lab.findings(result), lab.findings(result, "after")
    assert (before["roc_auc"].status, before["ece"].status) == ("pass", "fail")
    assert applied(result) == {result.correction.kind: "ece"}
    assert after["ece"].statistic < before["ece"].statistic / 10
    assert after["ece"].status != "fail"
    notes = {row.adjustment: row.note for row in result.record.adjustments}
    assert "isotonic" in notes["monotone"]
    assert "LOO" in notes["platt"]


def test_last_years_school_scores_need_a_shift(lab, shared):
    rows = shared("apipop.csv")
    result = lab.run(rows.api00, rows.api99)
    assert result.corrected
    assert lab.findings(result)["t_test"].status == "fail"
    assert {f.status for f in lab.findings(result, "after").values()} == {"pass"}
    assert result.held_out.mean() == pytest.approx(664.71, abs=0.05)


def test_a_faithful_proxy_is_left_alone(lab):
    result = lab.run(*lab.numbers(300))
    assert not (result.corrected or applied(result) or lab.findings(result, "after"))
    assert result.held_out is None
    kinds = [row.adjustment for row in result.record.adjustments]
    assert kinds == ["additive_bias", "linear_calibration", "replace_proxy"]
    assert set(result.measured) == set(lab.findings(result))


@pytest.mark.parametrize("outcome", ["numbers", "scores"])
def test_noise_is_replaced_and_not_corrected(lab, outcome):
    y, x = getattr(lab, outcome)(300)
    result = lab.run(y, x[::-1] / 2)
    assert list(applied(result)) == ["replace_proxy"]
    assert not result.corrected


def test_a_flag_that_overcalls_is_corrected_by_its_error_rates(lab):
    y, x = lab.scores(2000, lambda z: 2 * z - 3)
    result = lab.run(y, x.round())
    assert applied(result) == {"sensitivity_specificity": "calibration_ratio"}
    before, after = lab.findings(result), lab.findings(result, "after")
    assert after["calibration_ratio"].status == "pass"
    assert after["sensitivity"].statistic == pytest.approx(before["sensitivity"].statistic)


def test_scores_that_are_not_probabilities_are_calibrated(lab):
    y, x = lab.scores(1500)
    result = lab.run(y, 100 * x, checks=["ece", "roc_auc"])
    assert lab.findings(result)["ece"].status == "not_applicable"
    assert result.corrected
    assert lab.findings(result, "after")["ece"].status == "pass"


def test_without_checks_it_only_fits(lab):
    result = lab.run(*lab.numbers(50, bias=2), checks=[])
    record = result.record
    assert not (record.findings or record.adjustments or record.figures or result.corrected)
    assert result.held_out is None
    assert result.correction.mean(np.array([10.0])) == pytest.approx(8, abs=0.15)


def test_a_cluster_does_not_inform_its_own_held_out_values(lab):
    y, x = lab.numbers(40, noise=0.1)
    cluster = np.arange(40) // 4
    result = lab.run(y + 50 * (cluster == 3), x - 30, cluster=cluster, checks=["t_test"])
    shift = result.held_out - x
    assert abs(shift[cluster == 3]).max() < 0.2
    assert np.median(shift[cluster != 3]) > 3


def test_held_out_isotonic_regression_is_scikit_learns(lab):
    y, x = lab.scores(300)
    weights = np.random.default_rng(0).uniform(1, 3, 300)
    pairs = lab.pairs(y, x.round(2), weights)
    fold = choice.folds(pairs, np.random.default_rng(0))
    rest = fold != 2
    exact = IsotonicRegression(out_of_bounds="clip").fit(pairs.proxy[rest], y[rest], weights[rest])
    found = adjustments.isotonic(pairs, fold)
    assert found[~rest] == pytest.approx(exact.predict(pairs.proxy[~rest]))


def test_row_order_does_not_matter(lab):
    y, x = lab.scores(200, lambda z: z - 1)
    order = np.random.default_rng(0).permutation(200)
    one, other = lab.run(y, x), lab.run(y[order], x[order])
    assert np.array_equal(one.held_out[order], other.held_out)
    assert repr(one.record.findings) == repr(other.record.findings)


@pytest.mark.parametrize(("shift", "factor"), [(100, 1), (0, 1e-4), (0, 1e6), (1e6, 0.05)])
def test_units_do_not_matter(lab, shift, factor):
    y, x = lab.numbers(80, bias=0.5)
    plain, moved = lab.run(y, x), lab.run(y * factor + shift, x * factor + shift)
    assert (moved.held_out - shift) / factor == pytest.approx(plain.held_out, abs=0.01)
    for name, finding in lab.findings(plain).items():
        if name != "mape" or not shift:
            found = lab.findings(moved)[name]
            assert found.statistic == pytest.approx(finding.statistic, abs=0.05, nan_ok=True), name
            assert found.status == finding.status, name


AWKWARD = {
    "no positives": lambda y, s: (0 * y, s),
    "all positives": lambda y, s: (0 * y + 1, s),
    "constant score": lambda y, s: (y, 0 * s + 0.3),
    "inverted score": lambda y, s: (y, 1 - s),
    "exact 0 and 1": lambda y, s: (y, np.clip(2 * s - 0.3, 0, 1)),
    "1e-300": lambda y, s: (y, np.where(s < 0.3, 1e-300, s)),
    "near 100,000": lambda y, s: (y, 1e5 + s),
    "three values": lambda y, s: (y, 0.1 + 0.4 * np.round(2 * s)),
    "separation": lambda y, s: (s > np.median(s), s),
    "identical flag": lambda y, s: (y, y),
    "nothing flagged or positive": lambda y, s: (0 * y, 0 * y),
    "constant number": lambda y, s: (s, 0 * s + 3.3),
    "constant primary": lambda y, s: (0 * s + 2.2, s),
    "inverted number": lambda y, s: (s + y, -s),
    "identical number": lambda y, s: (s, s),
    "other units": lambda y, s: (s + y / 9, 1e6 * s),
}


@pytest.mark.parametrize("rows", [2, 5, 200])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_inputs_converge_to_finite_ordered_corrections(lab, case, rows):
    y, x = AWKWARD[case](*lab.scores(rows, seed=rows))
    result = lab.run(y, x)
    corrected = result.correction.mean(np.sort(x))
    assert result.converged
    assert np.isfinite(corrected).all()
    assert np.all(np.diff(corrected) * (-1 if result.correction.inverted else 1) >= 0)
    assert np.ptp(result.correction.draws(x), axis=0).any()
    if rows < 5:
        assert result.held_out is None
    elif result.corrected or result.held_out is not None:
        assert np.isfinite(result.held_out).all()
    judged = [f for f in result.record.findings if f.status != "not_applicable"]
    assert all(np.isfinite([f.statistic, f.lower, f.upper]).all() for f in judged)


def test_importing_the_level_loads_nothing_slow():
    slow = ("pymc", "arviz", "matplotlib", "scipy.stats", "scipy.optimize")
    code = f"import sys, proxymate_bayes.levels.unit.level; print(set(sys.modules) & set({slow}))"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == "set()"
