import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "y": RNG.gamma(2, size=60),
        "w": RNG.integers(1, 5, 60),
        "arm": ["control", "new"] * 30,
        "visits": RNG.integers(1, 9, 60),
    }
)
ESTIMATORS = [
    pb.Mean(),
    pb.Total(),
    pb.Quantile(0.3),
    pb.ATE("arm"),
    pb.RelativeLift("arm"),
    pb.Ratio("visits"),
]


def validate(data, **options):
    return pb.validate(data, primary="y", proxy="s", checks=[], progress=False, **options)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_integer_weights_equal_repeated_rows(estimator):
    repeated = ROWS.loc[ROWS.index.repeat(ROWS["w"])]
    expected = estimator.estimate(repeated["y"].to_numpy(), np.ones(len(repeated)), repeated)
    assert estimator.estimate(ROWS["y"], ROWS["w"], ROWS) == pytest.approx(expected)


@pytest.fixture(scope="module")
def experiment():
    rng = np.random.default_rng(1)
    arm, visits = rng.integers(2, size=4000), 1 + rng.poisson(2, 4000)
    y = rng.gamma(2 * visits, 1 + 0.2 * arm)
    s = 0.8 * y + 1 + rng.normal(size=4000)
    chance = np.where(s > 6, 0.3, 0.1)
    data = pd.DataFrame({"all": y, "s": s, "arm": arm, "visits": visits, "w": 1 / chance})
    return data.assign(y=data["all"].where(rng.random(4000) < chance))


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_the_posterior_holds_the_value_on_all_rows_and_beats_the_labels(experiment, estimator):
    truth = estimator.estimate(experiment["all"].to_numpy(), np.ones(4000), experiment)
    report = validate(experiment, estimator=estimator, weights="w", level=0.99)
    estimate, labels = (
        report.estimate(),
        report.estimates.set_index("method").loc["importance_weighted"],
    )
    assert estimate.lower < truth < estimate.upper
    assert estimate.upper - estimate.lower < 1.05 * (labels["upper"] - labels["lower"])


def test_a_function_and_a_subclass_agree_with_the_built_in_estimators(experiment):
    class Difference(pb.Estimator):
        columns, effect = ("arm",), True

        def estimate(self, values, weights, rows):
            treated = rows["arm"].to_numpy() == 1
            return np.average(values, weights=weights * treated) - np.average(
                values, weights=weights * ~treated
            )

    pairs = [
        (lambda values, weights: np.average(values, weights=weights), pb.Mean()),
        (Difference(), pb.ATE("arm")),
    ]
    for own, built_in in pairs:
        ours, theirs = (
            validate(experiment, estimator=e, weights="w").estimate() for e in (own, built_in)
        )
        assert ours.value == pytest.approx(theirs.value, abs=0.5 * theirs.draws.std())
        assert ours.draws.std() == pytest.approx(theirs.draws.std(), rel=0.15)


def test_a_fully_labelled_effect_matches_welch(experiment):
    data = experiment.head(200).assign(y=lambda d: np.log(d["all"]))
    welch = stats.ttest_ind(*(data.loc[data["arm"] == a, "y"] for a in (1, 0)), equal_var=False)
    estimate = validate(data, estimator=pb.ATE("arm")).estimate()
    assert (estimate.lower, estimate.upper) == pytest.approx(welch.confidence_interval(), abs=0.02)


def test_clusters_that_span_the_arms_give_the_paired_interval():
    rng = np.random.default_rng(2)
    y = 5 * rng.normal(size=(80, 1)) + rng.normal(size=(80, 2)) + [0, 1]
    data = pd.DataFrame(
        {"y": y.ravel(), "s": y.ravel() + 1, "arm": [0, 1] * 80, "pair": np.arange(160) // 2}
    )
    estimate = validate(data, estimator=pb.ATE("arm"), cluster="pair").estimate()
    paired = stats.ttest_rel(y[:, 1], y[:, 0]).confidence_interval()
    assert (estimate.lower, estimate.upper) == pytest.approx(paired, abs=0.08)


def test_arms_share_their_control():
    rng = np.random.default_rng(3)
    arm = np.repeat(["control", "a", "b"], 300)
    y = rng.normal((arm == "b") * 1.0)
    report = validate(
        pd.DataFrame({"y": y, "s": y + rng.normal(size=900), "arm": arm}), estimator=pb.ATE("arm")
    )
    a, b = report.estimate(arm="a"), report.estimate(arm="b")
    assert a.lower < 0 < a.upper < b.lower < 1 < b.upper
    assert np.corrcoef(a.draws, b.draws)[0, 1] == pytest.approx(0.5, abs=0.08)
    assert set(report.estimates["arm"]) == {"a", "b"}


def test_a_quantile_on_many_rows_has_the_asymptotic_spread():
    y = np.random.default_rng(4).normal(size=40_000)
    estimate = validate(pd.DataFrame({"y": y, "s": y + 1}), estimator=pb.Quantile(0.8)).estimate()
    assert estimate.value == pytest.approx(np.quantile(y, 0.8), abs=0.002)
    assert estimate.draws.std() == pytest.approx(
        0.4 / 200 / stats.norm.pdf(stats.norm.ppf(0.8)), rel=0.25
    )


def test_a_bootstrapped_rate_with_no_positives_does_not_collapse():
    data = pd.DataFrame(
        {"y": [0.0] * 200 + [np.nan] * 300, "s": np.linspace(0, 1, 500)[np.arange(500) * 7 % 500]}
    )
    estimate = validate(data, estimator=lambda v, w: np.average(v, weights=w)).estimate()
    assert estimate.upper == pytest.approx(stats.beta.ppf(0.975, 0.5, 200.5), rel=0.4)
