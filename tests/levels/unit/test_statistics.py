"""Each classical statistic against an independent value."""

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from proxymate_bayes.inference import bootstrap
from proxymate_bayes.levels.unit import discrimination, evidence, level


def bin_of(values, pooled):
    """Ten bins by mid-rank in the pooled values."""
    rank = (np.mean(pooled < values[:, None], 1) + np.mean(pooled <= values[:, None], 1)) / 2
    return np.floor(10 * rank + 1e-9).astype(int)


def continuous_values(y, x):
    d, pooled, some = x - y, np.append(x, y), y != 0
    shares = [np.bincount(bin_of(v, pooled), minlength=10) / len(y) for v in (x, y)]
    return {
        "t_test": abs(d.mean()) / y.std(),
        "mape": metrics.mean_absolute_percentage_error(y[some], x[some]),
        "r_squared": metrics.r2_score(y, x),
        "rmse": metrics.root_mean_squared_error(y, x) / y.std(),
        "pearson": stats.pearsonr(x, y).statistic,
        "ccc": 2 * np.cov(x, y, ddof=0)[0, 1] / (x.var() + y.var() + d.mean() ** 2),
        "bland_altman": max(abs(d.mean() + s * 1.96 * d.std()) for s in (-1, 1)) / y.std(),
        "directional_concordance": np.mean((x > x.mean()) == (y > y.mean())),
        "kendall_tau": stats.kendalltau(x, y).statistic,
        "spearman_rho": stats.spearmanr(x, y).statistic,
        "ks_distance": stats.ks_2samp(x, y, method="asymp").statistic,
        "tv_distance": abs(shares[0] - shares[1]).sum() / 2,
        "wasserstein": stats.wasserstein_distance(x, y) / y.std(),
    }


def label_values(y, x):
    flag = x >= 0.5
    return {
        "t_test": abs(x.mean() - y.mean()) / y.std(),
        "calibration_ratio": x.mean() / y.mean(),
        "roc_auc": metrics.roc_auc_score(y, x),
        "accuracy": metrics.accuracy_score(y, flag),
        "precision": metrics.precision_score(y, flag),
        "sensitivity": metrics.recall_score(y, flag),
        "specificity": metrics.recall_score(y, flag, pos_label=0),
        "npv": metrics.precision_score(y, flag, pos_label=0),
        "mcc": metrics.matthews_corrcoef(y, flag),
        "confusion_matrix": metrics.zero_one_loss(y, flag),
    }


def score_values(y, x):
    cell, brier = bin_of(x, x), metrics.brier_score_loss(y, x)
    return label_values(y, x) | {
        "ece": sum(np.mean(cell == b) * abs(np.mean((y - x)[cell == b])) for b in set(cell)),
        "ecce": np.ptp([0, *(np.mean((y - x) * (x <= cut)) for cut in np.unique(x))]),
        "brier": brier,
        "brier_skill": 1 - brier / y.var(),
        "pr_auc": metrics.average_precision_score(y, x),
    }


def sample(lab, outcome, rows):
    """Columns with ties, and their reference values."""
    if outcome == "continuous":
        y, x = lab.numbers(rows, bias=0.3, noise=0.7)
        return np.round(y - 9, 1), np.round(x - 9, 1), continuous_values
    y, x = lab.scores(rows, lambda z: 0.7 * z - 0.5)
    return (y, x.round(2), score_values) if outcome == "score" else (y, x.round(), label_values)


def values(lab, pairs):
    return {k: m.value for k, m in level.measure_segment(pairs, lab.context()).items()}


@pytest.mark.parametrize("rows", [83, 1500])
@pytest.mark.parametrize("outcome", ["continuous", "score", "binary"])
def test_values_match_independent_ones_and_weights_are_repeats(lab, outcome, rows):
    y, x, reference = sample(lab, outcome, rows)
    assert values(lab, lab.pairs(y, x)) == pytest.approx(reference(y, x))
    repeats = np.random.default_rng(1).integers(1, 4, rows)
    expected = reference(y.repeat(repeats), x.repeat(repeats))
    assert values(lab, lab.pairs(y, x, repeats)) == pytest.approx(expected)


def test_kendall_on_many_rows_is_the_same_by_both_routes(lab):
    y, x = lab.numbers(12_000, noise=1)
    nearly_equal = 1 + 1e-9 * np.arange(len(y)) / len(y)
    for weights in (None, nearly_equal):
        found = lab.judged(lab.pairs(y, x, weights), ["kendall_tau"])["kendall_tau"]
        assert found.statistic == pytest.approx(stats.kendalltau(x, y).statistic)


def test_the_classical_t_test_is_paired(lab):
    y, x = lab.numbers(40, bias=0.25)
    paired, found = stats.ttest_rel(x, y), lab.judged(lab.pairs(y, x))["t_test"]
    assert f"t = {paired.statistic:.3g}, p = {paired.pvalue:.3g}" in found.note
    assert paired.pvalue < 0.05
    assert found.classical_status == "fail"


def test_a_share_has_laplaces_posterior(lab):
    y, x = np.repeat([1, 1, 0], [9, 3, 40]), np.repeat([1, 0, 0], [9, 3, 40])
    draws = level.measure_segment(lab.pairs(y, x), lab.context())["sensitivity"].draws
    assert stats.kstest(draws, stats.beta(10, 4).cdf).pvalue > 0.01


@pytest.mark.parametrize("outcome", ["continuous", "score"])
def test_buckets_and_grids_give_the_row_bootstraps_intervals(lab, outcome, monkeypatch):
    y, x = lab.numbers(1300, 0.5, 0.7) if outcome == "continuous" else lab.scores(1300, np.negative)
    pairs = lab.pairs(y, x, np.random.default_rng(2).uniform(0.5, 2, len(y)))
    compressed = lab.judged(pairs)
    monkeypatch.setattr(bootstrap, "MOST_BUCKETS", 10**6)
    monkeypatch.setattr(evidence, "MOST_ROWS", 10**6)
    monkeypatch.setattr(discrimination, "_MOST_RANKED_ROWS", 10**6)
    monkeypatch.setattr(discrimination, "_SCORE_BINS", 10**6)
    for name, exact in lab.judged(pairs).items():
        found, width = compressed[name], exact.upper - exact.lower
        assert found.statistic == pytest.approx(exact.statistic), name
        assert (found.lower, found.upper) == pytest.approx(
            (exact.lower, exact.upper), abs=0.2 * width
        ), name
