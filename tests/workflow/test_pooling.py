import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks import groups, label_coverage


def validate(data, **options):
    return pb.validate(data, primary="y", proxy="s", checks=[], progress=False, **options)


def pooled(simulate, seed=0, **options):
    data, given, truth = simulate(np.random.default_rng(seed))
    return validate(data, domain="g", **given, **options), truth


def bounds(estimate):
    return np.array([estimate.lower, estimate.upper])


def assert_alike(one, other, share):
    assert bounds(one) == pytest.approx(bounds(other), abs=share * (other.upper - other.lower))


@pytest.fixture(scope="module")
def few_labels():
    data, _, truth = groups.scores(6, 4, 0.0, np.random.default_rng(0))
    return data, validate(data, domain="g"), truth


def test_the_estimates_are_the_fits_estimand(few_labels):
    _, report, _ = few_labels
    reported = np.column_stack([report.estimate(g).draws for g in range(6)])
    np.testing.assert_array_equal(reported, report.fits["joint"].draws["estimand"])


def test_few_labels_borrow_and_say_how_much(few_labels):
    _, report, truth = few_labels
    table = report.pooling
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    ratio = (table["upper"] - table["lower"]) / (table["own_upper"] - table["own_lower"])
    assert ratio.mean() < 0.7
    assert table["borrowed"].to_numpy() == pytest.approx(np.maximum(1 - ratio**2, 0))
    assert any("borrows" in note for g in range(6) for note in report.estimate(g).notes)


def test_no_pooling_fits_each_alone_and_the_domain_level_never_sees_pooling(few_labels):
    data, report, _ = few_labels
    alone = validate(data, domain="g", pooling="none")
    assert alone.pooling.empty and "joint" not in alone.fits
    assert [alone.estimate(g).value for g in range(6)] == report.pooling["own"].tolist()
    pd.testing.assert_frame_equal(alone.summaries, report.summaries)
    slopes = (r.fits["meta_regression"].draws["slope"] for r in (alone, report))
    np.testing.assert_array_equal(*slopes)


def test_groups_that_share_nothing_but_items_each_keep_their_own_posterior():
    data, given, _ = groups.prompts(np.random.default_rng(0), groups=3, labels=60)
    together = validate(data, domain="g", pooling="none", **given)
    assert together.pooling.empty
    np.testing.assert_array_equal(
        together.estimate(1).draws, together.fits["joint"].draws["estimand"][:, 1]
    )
    assert_alike(together.estimate(1), validate(data.query("g == 1"), **given).estimate(), 0.1)


def test_many_labels_give_each_group_its_own_and_a_target_the_meta_regressions():
    rng = np.random.default_rng(0)
    proxy = np.append(np.linspace(-2, 2, 14), 0.7)
    primary = 1 + 0.5 * proxy + 0.2 * rng.permutation(stats.t.ppf(np.arange(1, 16) / 16, 5))
    group = np.repeat(np.arange(15), 1200)
    own, noise = rng.normal(size=(2, len(group)))
    y = np.where(group < 14, primary[group] + 0.3 * own + 0.5 * noise, np.nan)
    report = validate({"g": group, "y": y, "s": proxy[group] + own}, domain="g")
    table = report.pooling[:14]
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(
        table[["own_lower", "own_upper"]].to_numpy(), abs=0.008
    )
    slopes = [
        np.quantile(report.fits[n].draws["slope"], [0.1, 0.9]) for n in ("joint", "meta_regression")
    ]
    assert slopes[0] == pytest.approx(slopes[1], abs=0.03)
    target = report.summaries.iloc[-1]
    assert_alike(report.estimate(14), report.predict(target["proxy"], target["proxy_se"]), 0.15)


@pytest.mark.parametrize("size", [0.2, 0.01])
def test_a_targets_interval_follows_the_spread_of_effects_however_small(size):
    """The meta-regression never sees a row's SD, so it gives the scale independently."""
    data, options, truth = label_coverage.large_experiments(np.random.default_rng(0), size=size)
    report = pb.validate(data, **options, checks=[], progress=False)
    target = report.estimates.query("domain == '6'").set_index("method")
    width = target["upper"] - target["lower"]
    assert target["lower"]["posterior"] < truth < target["upper"]["posterior"]
    assert 0.7 < width["posterior"] / width["meta_regression"] < 2


def test_a_group_without_labels_is_a_target_with_a_residual_of_its_own():
    data, _, truth = groups.scores(8, 30, 0.0, np.random.default_rng(1))
    report = validate(data.assign(y=data["y"].where(data["g"] < 6)), domain="g")
    for g in (6, 7):
        assert report.estimate(g).lower < truth[g] < report.estimate(g).upper
    fit = report.fits["joint"]
    residuals, share = fit.draws["residual"][:, 6:], fit.draws["departure_share"]
    far = np.hypot(1, fit.spec.inputs.line.far / fit.draws["tau"])
    shares = (1 - share) * stats.norm.cdf(residuals[:, 0]) + share * stats.norm.cdf(
        residuals[:, 0] / far
    )
    assert stats.kstest(shares, "uniform").statistic < 0.03
    assert abs(stats.spearmanr(residuals).statistic) < 0.05


@pytest.mark.parametrize(
    "simulate", [lambda r: groups.scores(10, 100, 1.2, r), lambda r: groups.flags(300, 0.6, r)]
)
def test_a_system_that_games_the_judge_is_named_and_keeps_its_own_estimate(simulate):
    report, _ = pooled(simulate)
    first = report.pooling.iloc[0]
    assert report.pooling["departs"].tolist() == [True] + [False] * (len(report.pooling) - 1)
    assert abs(first["estimate"] - first["own"]) < 0.15 * (first["own_upper"] - first["own_lower"])
    assert any(note.startswith("0: It departs") and "lower" in note for note in report.notes)
    assert "departs" in str(report)


def test_systems_on_the_same_prompts_are_compared_in_pairs():
    data, given, _ = groups.prompts(np.random.default_rng(0), groups=4, labels=150)
    paired, apart = (validate(data, domain="g", **o).difference(0, 1) for o in (given, {}))
    first, second = (data.query("g == @g")["y"].to_numpy() for g in (0, 1))
    expected = stats.ttest_rel(first, second).confidence_interval()
    assert bounds(paired) == pytest.approx(expected, abs=0.15 * np.ptp(expected))
    assert np.ptp(bounds(paired)) < 0.55 * np.ptp(bounds(apart))


@pytest.mark.parametrize(
    "estimator", [pb.ATE("arm"), pb.RelativeLift("arm"), pb.Total(), pb.Ratio("d")]
)
def test_every_estimand_of_means_is_its_own_with_many_labels(estimator):
    rng = np.random.default_rng(0)
    group, arm = np.repeat(np.arange(3), [3000, 4000, 5000]), np.arange(12_000) % 2
    d, s = 1 + rng.poisson(2, 12_000), rng.normal(size=12_000) + arm * group
    y = 5 + d + s + np.array([0, 2, -1])[group] * (1 + arm) + rng.normal(size=12_000)
    data = {
        "g": group,
        "arm": arm,
        "d": d,
        "s": 9 + s,
        "y": np.where(rng.random(12_000) < 0.2, y, np.nan),
    }
    for row in validate(data, domain="g", estimator=estimator).pooling.itertuples():
        own = row.own_lower, row.own_upper
        assert (row.lower, row.upper) == pytest.approx(own, abs=0.1 * np.ptp(own))


def test_units_and_origin_do_not_matter(few_labels):
    data, report, _ = few_labels
    moved = validate(data.assign(y=1e4 * data["y"] - 7e6, s=1e4 * data["s"] - 7e6), domain="g")
    for g in range(6):
        e = report.estimate(g)
        assert (bounds(moved.estimate(g)) + 7e6) / 1e4 == pytest.approx(
            bounds(e), abs=0.1 * np.ptp(bounds(e))
        )


@pytest.mark.parametrize(("value", "ends"), [(5, (1, 5)), (0, (0, 1))])
def test_groups_whose_labels_all_agree_stay_in_range_and_unsure(value, ends):
    group = np.repeat(np.arange(4), 100)
    s = np.where(np.arange(400) % 100 < 95, value, 1)
    data = {"g": group, "s": s, "y": np.where(np.arange(400) % 100 < 6, value, np.nan)}
    report = validate(data, domain="g")
    assert report.fits["joint"].diagnostics.sampler == "chains"
    for g in range(4):
        draws = report.estimate(g).draws
        assert ends[0] <= draws.min() and draws.max() <= ends[1]
        assert np.ptp(bounds(report.estimate(g))) > 0.08 * np.ptp(ends)


def test_an_estimand_that_is_not_pooled_says_so():
    data = groups.scores(3, 30, 0.0, np.random.default_rng(0))[0]
    report = validate(data, domain="g", estimator=pb.Quantile(0.5))
    assert report.pooling.empty
    assert any("stands alone" in note for note in report.notes)
    with pytest.raises(pb.InputError, match="partial"):
        validate(data, domain="g", pooling="full")


def test_weighted_labels_that_lie_on_a_line_by_chance_do_not_blow_up_their_group():
    data, _, _ = groups.scores(8, 3, 0.0, np.random.default_rng(0))
    first = data[data["g"] == 0]
    lowest = first["s"].nsmallest(20).index[[0, 8, 19]]
    data.loc[first.index, "y"] = (first["s"] - 3).where(first.index.isin(lowest))
    report = validate(data, domain="g")
    assert report.representativity != "no_gap"
    widths = report.pooling["upper"] - report.pooling["lower"]
    assert widths[0] < 2 * widths[1:].median()


@pytest.mark.parametrize("binary", [False, True])
def test_a_proxy_that_runs_the_other_way_in_one_kind_of_row_still_saves_labels(binary):
    rng = np.random.default_rng(0)
    kind, s, noise = rng.random(8000) < 0.5, *rng.normal(size=(2, 8000))
    y = np.where(kind, s, -s) + 0.3 * noise
    y, s = (1.0 * (y > 0), 1.0 * (s > 0)) if binary else (y, s)
    labels = np.where(np.arange(8000) < 300, y, np.nan)
    data = {"y": labels, "s": s, "kind": np.where(kind, "a", "b")}
    found = validate(data, covariates=["kind"]).estimate()
    assert found.lower < y.mean() < found.upper
    assert found.draws.std() < 0.7 * y.std() / 300**0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_system_among_many_at_the_top_of_the_scale_keeps_its_answer(seed):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(14), 150)
    fault = np.append(np.full(12, 0.01), [0.15, 0.55])[g]
    y = np.where(rng.random(len(g)) < fault, rng.integers(2, 8, len(g)) / 2, 5.0)
    s = np.clip(np.rint(1 + 0.6 * y + rng.normal(0, 0.8, len(g))), 1, 5)
    report = validate(
        {"g": g, "s": s, "y": np.where(np.arange(len(g)) % 150 < 12, y, np.nan)}, domain="g"
    )
    weak = report.estimate(13)
    assert weak.lower < y[g == 13].mean() < weak.upper < report.estimate(0).value


def test_a_group_that_pooling_moves_far_is_named():
    data, _, _ = groups.scores(12, 30, -0.4, np.random.default_rng(0))
    hardly_any = pb.Prior("beta", alpha=1, beta=1e6)
    priors = pb.Priors(departure_share=hardly_any, tau=pb.Prior("half_normal", sigma=1e-3))
    report = validate(data, domain="g", priors=priors)
    table = report.pooling
    assert table["moved"].to_numpy() == pytest.approx((table["estimate"] - table["own"]).to_numpy())
    assert table["moved"][0] < -0.2
    assert any(note.startswith("Pooling moved '0'") for note in report.notes)
    assert any("moved it far" in note for note in report.estimate(0).notes)


@pytest.mark.parametrize(("column", "row"), [("s", -1), ("y", 0)])
def test_one_wild_cell_leaves_the_other_groups_alone(column, row):
    data, _, _ = groups.scores(6, 40, 0.0, np.random.default_rng(2))
    before = validate(data, domain="g").difference(5, 1)
    data.loc[data.index[data["g"] == 0][row], column] = 1000
    assert_alike(validate(data, domain="g").difference(5, 1), before, 0.3)
