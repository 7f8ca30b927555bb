"""Small, awkward tables with options to match, and what any report of them must satisfy."""

import json

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.priors.presets import PRESETS

TABLES = ("checks", "adjustments", "estimates", "fallbacks", "summaries", "meta_regression")
NAMES = ["7", "2026-01-05", "São Paulo", "a/b", "NA", "007", "<script>", "=1+1", "a / b", "x]"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def spread(values, weights):
    return np.sqrt(np.cov(values, aweights=weights, ddof=0))


def _outcomes(rng, rows):
    z = rng.normal(size=rows)
    noisy = z + pick(rng, 0.01, 0.5, 3) * rng.normal(size=rows)
    if rng.random() < 0.5:
        y = (z > pick(rng, 0, 0, 1, 2, 9, -9)) * 1.0
        score = 1 / (1 + np.exp(-noisy))
        forms = (score, score, score.round(), score.round(1), 100 * score, score**200, 1 - score)
    else:
        y = pick(rng, z, z, np.exp(2 * z), z.round(), np.maximum(z, 0), 0 * z + 3)
        scale, shift = pick(rng, (1, 0), (1, 0), (1, 100), (1e-6, 0), (1e9, 0), (0.1, 1e6))
        y, noisy = y * scale + shift, noisy * scale + shift
        forms = (noisy, noisy, noisy, -noisy, (noisy > shift) * 1.0, y + 1, z)
    return y, pick(rng, *forms, y, 0 * z + pick(rng, 0, 0.5, 1), rng.random(rows))


def units(seed):
    rng = np.random.default_rng(seed)
    rows = pick(rng, 2, 3, 5, 8, 12, 20, 40, 40, 80, 80, 150, 300)
    y, proxy = _outcomes(rng, rows)

    def names(most):
        count = rng.integers(1, most + 1)
        return rng.choice(rng.permutation(NAMES)[:count], rows, p=rng.dirichlet(np.ones(count)))

    def holes(values):
        return pd.Series(values).mask(rng.random(rows) < pick(rng, 0, 0, 0, 0.1))

    top = proxy >= np.median(proxy)
    chance = pick(rng, 1, 0.9, 0.5, 0.5, 0.2, np.where(top, 0.9, 0.1), top)
    data = pd.DataFrame(
        {
            "y": np.where(rng.random(rows) < chance, y, np.nan),
            "s": holes(proxy),
            "age": holes(pick(rng, rng.normal(size=rows), np.ones(rows), proxy, y)),
            "kind": holes(names(6)),
            "w": pick(rng, np.ones(rows), rng.lognormal(0, 3, rows), rng.integers(0, 4, rows)),
            "account": rng.integers(0, pick(rng, 1, 2, 5, rows), rows),
            "site": names(5),
            "region": holes(names(3)),
            "arm": rng.choice(["control", "a", "b"][: pick(rng, 2, 2, 3)], rows),
            "visits": pick(rng, rng.poisson(1, rows), rng.random(rows) + 1, rng.normal(size=rows)),
        }
    )
    offered = {
        "covariates": pick(rng, ["age"], ["kind"], ["age", "kind"], ["site", "arm"]),
        "weights": "w",
        "cluster": "account",
        "domain": "site",
        "segments": pick(rng, ["region"], ["region", "kind"], ["site"]),
        "level": pick(rng, 0.5, 0.99),
        "priors": pick(rng, *PRESETS),
    }
    options = {name: value for name, value in offered.items() if rng.random() < 0.3}
    if "domain" in options and rng.random() < 0.5:
        data.loc[data["site"] == data["site"][0], "y"] = np.nan
    others = (pb.Total(), pb.Quantile(0.9), pb.RelativeLift("arm"), pb.Ratio("visits"), spread)
    estimator = pick(rng, None, None, None, pb.ATE("arm"), pb.ATE("arm"), *others)
    return data, {"primary": "y", "proxy": "s", "estimator": estimator, **options}


def summaries(seed):
    rng = np.random.default_rng(seed)
    rows = pick(rng, 1, 2, 2, 3, 3, 4, 5, 6, 8, 12, 25)
    z, noise = rng.normal(size=(2, rows))
    x = pick(rng, z, z, z, z.round(), 0 * z, z + 1e6, np.exp(3 * z))
    y = pick(rng, x, x + 0.3 * noise, x + 0.3 * noise, -x + noise, noise, 0 * z + 1, noise**5)

    def errors():
        even = np.full(rows, pick(rng, 0, 1e-8, 0.1, 0.3, 100))
        mixed = (10 ** rng.uniform(-8, 1, rows), rng.integers(0, 2, rows) * 0.2)
        return pick(rng, even, even, rng.uniform(0.05, 0.5, rows), *mixed)

    across, up = (pick(rng, 1, 1, 1, 1e-6, 1e9) for _ in range(2))
    data = pd.DataFrame(
        {
            "y": np.where(rng.random(rows) < pick(rng, 0, 0.2), np.nan, y * up),
            "sy": errors() * up,
            "x": x * across,
            "sx": errors() * across,
            "r": rng.choice([np.nan, 0, 0.5, -1, 1], rows),
            "trial": [f"{NAMES[row % 10]}{row // 10 or ''}" for row in range(rows)],
            "experiment": rng.integers(0, pick(rng, 1, 2, rows), rows),
        }
    )
    offered = {
        "correlation": pick(rng, "r", 0, 0.5, 0.9999, -1),
        "domain": "trial",
        "cluster": "experiment",
        "residuals": "student_t",
        "priors": pick(rng, *PRESETS),
    }
    options = {name: value for name, value in offered.items() if rng.random() < 0.3}
    options |= {k: v for k, v in (("primary_se", "sy"), ("proxy_se", "sx")) if rng.random() < 0.9}
    return data, {"primary": "y", "proxy": "x", **options}


def assert_same(report, other):
    assert (report.verdict, report.reasons) == (other.verdict, other.reasons)
    assert report.notes == other.notes
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(report, name), getattr(other, name), check_exact=True)
    assert report.to_json() == other.to_json()


def assert_sound(report, path):
    """Its intervals are ordered, finite and in range, and it prints, exports, saves and loads."""
    document = json.loads(report.to_json())
    ours = report.estimates.query("method == 'posterior'")
    assert len(ours) or any("No estimate" in note for note in report.notes)
    assert np.isfinite(ours[["lower", "estimate", "upper"]]).all(axis=None), "not finite"
    assert ours.eval("lower <= estimate <= upper").all(), "not ordered"
    data = document["data"]
    if data.get("estimand") == "mean" and data["outcome"] != "continuous":
        assert ours.eval("0 <= lower < upper <= 1").all(), "not a probability"
    assert not (report.estimates["lower"] > report.estimates["upper"]).any(), "not ordered"
    judged = report.checks.query("status != 'not_applicable'")
    assert judged.eval("lower <= upper and 0 <= p_pass <= 1 and 0 <= score <= 1").all(), "checks"
    assert " nan" not in str(report), "prints nan"
    loaded = pb.load(report.save(path))
    assert_same(report, loaded)
    assert str(loaded) == str(report)
