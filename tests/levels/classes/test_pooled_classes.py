"""Classes in several groups: pooling, targets and segments, on simulated rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.models.confusion.pooled import PooledDensity

NAMES = ["a", "b", "c"]
#: The proxy calls a third of the other classes' rows "a".
RATES = np.array([[0.9, 0.05, 0.05], [0.3, 0.65, 0.05], [0.3, 0.05, 0.65]])
SHARES = {"big": [0.5, 0.3, 0.2], "mid": [0.3, 0.3, 0.4], "small": [0.6, 0.2, 0.2]}
SHARES |= {"fourth": [0.2, 0.5, 0.3], "fifth": [0.7, 0.1, 0.2], "sixth": [0.1, 0.4, 0.5]}
LABELS, TARGET = dict.fromkeys(SHARES, 600) | {"big": 2000, "small": 15}, [0.15, 0.6, 0.25]


def site(name, shares, labels, rates=RATES, rows=3000):
    """Rows in exactly the expected proportions, in random order."""
    counts = np.rint(rows * np.array(shares)[:, None] * rates).astype(int)
    pairs = np.random.default_rng(labels).permutation(np.repeat(range(9), counts.ravel()))
    truth, proxy = np.take(NAMES, np.divmod(pairs, 3))
    return pd.DataFrame({"site": name, "y": truth, "s": proxy}).assign(
        y=lambda rows: rows["y"].where(rows.index < labels)
    )


def validate(*sites, **options):
    usual = {"primary": "y", "proxy": "s", "outcome": "categorical", "checks": ["ppc_group_means"]}
    return pb.validate(pd.concat(sites, ignore_index=True), **usual | options)


def draws(report, **place):
    return np.array([report.estimate(category=name, **place).draws for name in NAMES])


def sites(big=RATES):
    own = [site(n, SHARES[n], LABELS[n], big if n == "big" else RATES) for n in SHARES]
    return [*own, site("new", TARGET, 0)]


@pytest.fixture(scope="module")
def alike():
    return validate(*sites(), domain="site")


@pytest.fixture(scope="module")
def unlike():
    """In the site with most labels, the proxy leans to "c" instead."""
    return validate(*sites(big=RATES[::-1, ::-1]), domain="site")


def test_a_target_is_corrected_by_the_other_groups_error_rates(alike):
    found, raw = draws(alike, domain="new"), TARGET @ RATES
    lower, upper = np.quantile(found, [0.025, 0.975], axis=1)
    assert np.all((lower < TARGET) & (upper > TARGET)) and raw[0] > upper[0]
    assert found.sum(axis=0) == pytest.approx(1)
    assert alike.estimate(category="a").notes[0].code == "carried_error_rates"
    assert re.search('The share of each class of .* "new"', str(alike))


def test_a_target_is_less_sure_where_the_labelled_groups_error_rates_differ(alike, unlike):
    sure, unsure = (draws(report, domain="new")[0].std() for report in (alike, unlike))
    assert unsure > 1.5 * sure


def test_a_group_with_plenty_of_labels_gets_its_own_answer_though_it_is_odd(unlike):
    """Within a quarter of its SE of the post-stratified shares, which costs 3% in RMS error."""
    rows = sites(big=RATES[::-1, ::-1])[0]
    by_band = pd.crosstab(rows["s"], rows["y"], normalize="index")
    expected = rows["s"].value_counts(normalize=True).sort_index() @ by_band
    found = draws(unlike, domain="big")
    assert np.all(abs(found.mean(axis=1) - expected) < found.std(axis=1) / 4)


def test_a_group_with_few_labels_borrows_and_keeps_its_own_fit(alike):
    row = alike.pooling.set_index(["domain", "category"]).loc["small", "b"]
    own = alike.fits["confusion[small]"].draws["share"][:, 0, 1]
    assert row["own"] == pytest.approx(np.median(own))
    assert row["borrowed"] > 0.5


def test_without_pooling_each_labelled_segment_stands_alone():
    """A median of 4,000 exact draws has a Monte Carlo SE of 0.02 SDs, so two differ by 0.028."""
    report = validate(*sites(), segments=["site"], pooling="none")
    found, alone = draws(report, segment="small"), draws(validate(sites()[2]))
    assert np.all(abs(np.median(found, 1) - np.median(alone, 1)) < 4 * 0.028 * alone.std(axis=1))
    pooled = report.fits["confusion[by site]"].draws["estimand"]
    assert np.array_equal(draws(report, segment="new").T[:, None], pooled)
    rows = [len(report.plot(name).axes[0].get_yticklabels()) for name in ("shares", "segments")]
    assert rows == [len(NAMES), len(NAMES) * len(sites())]


def test_a_difference_says_when_shared_items_are_not_paired():
    rows = [own.head(300).rename_axis("item").reset_index() for own in sites()[:2]]
    for prefix, expected in (("", True), ("other ", False)):
        rows[1]["item"] = prefix + rows[1]["item"].astype(str)
        report = validate(*rows, domain="site", cluster="item", pooling="none")
        notes = report.difference("big", "mid", category="a").notes
        assert any(note.startswith("big: Some items") for note in notes) == expected


def test_the_predictive_check_fails_if_a_prior_forces_unlike_groups_to_be_alike(unlike):
    """No bias towards any class can turn one site's error rates into these."""
    priors = pb.Priors(confusion_concentration=pb.Prior("log_normal", mu=8, sigma=0.02))
    swapped = site("odd", SHARES["big"], 100, RATES[:, [1, 2, 0]], rows=300)
    forced = validate(*sites()[:2], swapped, domain="site", priors=priors)
    assert [report.checks["status"].item() for report in (unlike, forced)] == ["pass", "fail"]


def test_the_predictive_check_of_a_lone_group_fails_under_a_wrong_prior():
    wrong = pb.Priors(sensitivity=pb.Prior("beta", alpha=990, beta=10))
    found = [validate(sites()[1], priors=p).checks["status"].item() for p in ("default", wrong)]
    assert found == ["pass", "fail"]


def test_the_samplers_gradient_is_that_of_its_density(alike):
    spec = alike.fits["confusion"].spec
    layout = spec.inputs.layout._replace(arm=np.array([0, 1, 1, 0, 1, 0, 0]))
    data = replace(spec.inputs, layout=layout, coords=spec.coords | {"arm": ["x", "y"]})
    density = PooledDensity(data, spec.priors)
    point = density.start(1, np.random.default_rng(0))
    step = 1e-5 * np.eye(point.size)
    slopes = (density.log_density(point + step) - density.log_density(point - step)) / 2e-5
    assert density.gradient(point)[0] == pytest.approx(slopes, abs=1e-4)
