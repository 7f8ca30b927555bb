"""The design reaches every draw: shared items, opposed errors, shared controls and weights."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.groups.design import Design, ItemErrors

pooled_or_not = pytest.mark.parametrize("pooling", ["partial", "none"])


def validate(data, **options):
    return pb.validate(data, primary="y", proxy="s", checks=[], progress=False, **options)


def width(estimate):
    return estimate.upper - estimate.lower


def test_factors_and_blocks_give_back_the_errors_correlation():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(3), 2)
    errors = rng.normal(size=(6, 5000)) + rng.normal(size=(3, 5000))[group]
    errors += np.array([1, 1, 1, 1, -1, -1])[:, None] * rng.normal(size=5000)
    errors /= np.linalg.norm(errors, axis=1, keepdims=True)
    design = Design.of([ItemErrors(np.arange(5000), e, np.ones(5000)) for e in errors], group)
    root = design.correlate(np.eye(6))
    found = root.T @ root + design.loadings @ design.loadings.T
    np.testing.assert_allclose(found, errors @ errors.T, atol=0.04)
    normals = rng.normal(size=6)
    np.testing.assert_allclose(design.whiten(design.correlate(normals)), normals)


def answers(rng, systems=3, items=500, labels=80):
    """Systems that share the items' difficulty. Their judge is noisy, and errs on each apart."""
    y = rng.normal(size=items) + rng.normal(
        0.1 * np.arange(systems)[:, None], 0.3, (systems, items)
    )
    s, y = y + rng.normal(size=y.shape), np.where(np.arange(items) < labels, y, np.nan)
    columns = {"g": np.repeat(range(systems), items), "item": np.tile(range(items), systems)}
    return pd.DataFrame({"y": y.ravel(), "s": s.ravel(), **columns}), y[:, :labels]


@pooled_or_not
@pytest.mark.parametrize("role", ["domain", "segments"])
def test_shared_items_cancel_in_a_difference(pooling, role):
    data, y = answers(np.random.default_rng(0))
    paired = np.ptp(stats.ttest_rel(y[1], y[0]).confidence_interval())
    report = validate(data, cluster="item", pooling=pooling, **{role: "g"})
    assert 0.75 * paired < width(report.difference(1, 0)) < 1.15 * paired


@pytest.mark.parametrize("binary", [False, True])
def test_a_proxy_never_widens_a_paired_effect(binary):
    data, y = answers(np.random.default_rng(1), systems=2, items=3000, labels=300)
    if binary:
        data["y"], y = (data["y"] > -0.8).where(data["y"].notna()), 1.0 * (y > -0.8)
    found = validate(data, cluster="item", estimator=pb.ATE("g")).estimate()
    assert width(found) < 1.08 * np.ptp(stats.ttest_rel(y[1], y[0]).confidence_interval())


def test_a_noisy_judge_leaves_a_paired_rate_as_precise_as_its_labels_alone():
    ratios = []
    for rng in map(np.random.default_rng, range(8)):
        old = rng.random(3000) < 0.8
        y = np.concatenate([old, np.where(rng.random(3000) < 0.85, old, rng.random(3000) < 0.8)])
        item, arm = np.tile(np.arange(3000), 2), np.repeat(["control", "new"], 3000)
        data = {"y": np.where(item < 400, y, np.nan), "s": 1 * (y ^ (rng.random(6000) < 0.1))}
        report = validate(
            data | {"item": item, "arm": arm}, cluster="item", estimator=pb.ATE("arm")
        )
        paired = stats.ttest_rel(1.0 * y[3000:3400], 1.0 * y[:400]).confidence_interval()
        ratios.append(width(report.estimate()) / np.ptp(paired))
    assert 0.8 < np.mean(ratios) < 1.03


@pooled_or_not
def test_the_two_sides_of_a_battle_err_in_opposite_ways(pooling):
    rng = np.random.default_rng(2)
    won = rng.choice([0, 0.5, 1], 1500, p=[0.3, 0.2, 0.5])
    judged = np.where(rng.random(1500) < 0.6, won, rng.choice([0, 0.5, 1], 1500))
    one = pd.DataFrame({"item": range(1500), "g": "a", "s": judged, "y": won})
    one.loc[200:, "y"] = np.nan
    both = pd.concat([one, one.assign(g="b", s=1 - one["s"], y=1 - one["y"])], ignore_index=True)
    report = validate(both, domain="g", cluster="item", pooling=pooling)
    assert np.corrcoef(report.estimate("a").draws, report.estimate("b").draws)[0, 1] < -0.95
    alone = width(validate(one).estimate())
    assert width(report.difference("a", "b")) == pytest.approx(2 * alone, rel=0.12)


@pytest.mark.parametrize("domain", [None, "g"])
def test_arms_share_their_control(domain):
    rng = np.random.default_rng(3)
    g, arm = np.repeat(range(4), 900), np.tile(np.repeat(["control", "b", "c"], 300), 4)
    y = rng.normal(np.repeat(rng.normal(0, 1, 12), 300))
    data = pd.DataFrame({"g": g, "arm": arm, "y": y, "s": y + rng.normal(size=3600)})
    rows = data if domain else data[g == 0]
    report = validate(rows, domain=domain, estimator=pb.ATE("arm"))
    b, c = (report.estimate(0 if domain else None, arm=name).draws for name in "bc")
    assert np.corrcoef(b, c)[0, 1] == pytest.approx(0.5, abs=0.1)


def test_a_targets_arms_share_their_control():
    rng = np.random.default_rng(9)
    g, arm = np.repeat(range(6), 1500), np.tile(np.repeat(["control", "b", "c"], 500), 6)
    s = rng.normal(np.repeat(rng.normal(0, 0.3, 18), 500))
    y = np.where(g > 0, s + 0.5 * rng.normal(size=len(g)), np.nan)
    report = validate({"g": g, "arm": arm, "y": y, "s": s}, domain="g", estimator=pb.ATE("arm"))
    assert np.corrcoef(*(report.estimate(0, arm=name).draws for name in "bc"))[0, 1] > 0.35


@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize(
    "outcome",
    [
        lambda u: u,
        lambda u: np.exp(0.6 * u),
        lambda u: 1.0 + np.digitize(u, [-1.5, -0.6, 0.3, 1.2]),
        lambda u: 1.0 * (u > 0.5),
    ],
    ids=["normal", "skewed", "bounded", "0/1"],
)
def test_many_labels_give_the_design_weighted_mean_back_under_a_wrong_curve(outcome, groups):
    """The curve wiggles faster than the regression can, and labelling follows an unseen column."""
    rng, count = np.random.default_rng(4), 12_000 * groups
    g, (s, unseen, noise) = np.arange(count) % groups, rng.normal(size=(3, count))
    y = outcome(np.sin(6 * s) + 0.3 * g * s + 0.5 * unseen + 0.4 * noise + 0.3 * g)
    chance = np.where(unseen > 0, 0.27, 0.07)
    labelled = rng.random(count) < chance
    data = pd.DataFrame({"g": g, "s": s, "y": np.where(labelled, y, np.nan), "w": 1 / chance})
    report = validate(data, weights="w", domain="g" if groups > 1 else None)
    for name, own in data[labelled].groupby("g"):
        found = report.estimate(name if groups > 1 else None)
        # The weighted mean, with the textbook's regression correction for chance imbalance in s.
        line = np.polyfit(own["s"], own["y"], 1, w=np.sqrt(own["w"]))
        expected = np.polyval(line, s[g == name].mean())
        assert abs(found.value - expected) < 0.3 * width(found) < abs(own["y"].mean() - expected)


@pytest.mark.parametrize("count", [120, 121])
@pytest.mark.parametrize("options", [{"domain": "g"}, {"estimator": pb.ATE("g")}])
def test_next_labels_draws_whole_items(options, count):
    data, _ = answers(np.random.default_rng(5))
    rows = validate(data, cluster="item", **options).next_labels(count)
    sizes = data.loc[rows.index].groupby("item", sort=False).size()
    assert len(rows) == count and set(sizes[:40]) == {3}
    filled = rows.fill(data, np.zeros(count))
    assert filled.groupby("g")["label_weight"].sum().to_numpy() == pytest.approx(500, rel=0.15)


def test_an_unpooled_rare_group_keeps_its_own_precision_beside_common_ones():
    rng, g = np.random.default_rng(6), np.repeat(range(3), 600)
    u = np.tile(rng.normal(size=600), 3) + 0.6 * rng.normal(size=1800)
    y = np.where(np.arange(1800) % 600 < 300, u > np.array([2.3, 0, 0])[g], np.nan)
    data = pd.DataFrame({"g": g, "item": np.arange(1800) % 600, "y": y, "s": rng.normal(size=1800)})
    together = validate(data, domain="g", cluster="item", pooling="none")
    assert "joint" in together.fits
    assert width(together.estimate(0)) == pytest.approx(
        width(validate(data[g == 0]).estimate()), rel=0.2
    )


def test_many_arms_of_a_fully_labelled_rate_give_the_binomial_errors():
    rng, arm = np.random.default_rng(7), np.repeat(range(8), 500)
    y = 1.0 * (rng.random(4000) < 0.3)
    found = validate({"y": y, "s": y, "arm": arm}, estimator=pb.ATE("arm")).estimate(arm=3)
    assert width(found) == pytest.approx(3.92 * np.sqrt(2 * 0.21 / 500), rel=0.1)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_a_constant_proxy_gives_a_target_the_other_groups_mean(unit):
    rng, g = np.random.default_rng(8), np.repeat(range(5), [70, 110, 130, 170, 190])
    y = np.where(g < 4, unit * rng.normal(100, 1, len(g)), np.nan)
    target = validate({"g": g, "y": y, "s": np.full(len(g), 1.0)}, domain="g").estimate(4)
    assert 97 < target.lower / unit < 100 < target.upper / unit < 103
