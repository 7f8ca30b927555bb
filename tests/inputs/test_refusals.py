"""Bad input is refused, by name and before any fitting, in Python and on the command line."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main
from proxymate_bayes.read.limits import LIMITS

from .examples import SES, rows, summarise, trials, validate

pytestmark = pytest.mark.usefixtures("no_fitting")


def spoilt(data, column, value):
    """The fault is in the row that a frame calls 3, and a spreadsheet 5."""
    return data.assign(**{column: data[column].astype(object).mask(data.index == 3, value)})


def many(count, size=4000):
    return rows(size, size).assign(many=[f"n{row % count}" for row in range(size)])


WIDE = pd.concat([rows(), pd.DataFrame(np.ones((600, 51))).add_prefix("c")], axis=1)
UNITS = [
    (rows(labels=0), {}, "'y' has 0 usable labels. At least 2"),
    (rows(labels=1), {}, "'y' has 1 usable label. At least 2"),
    (rows().head(0), {}, "no rows"),
    (rows().assign(s=np.nan), {}, "'s' is missing on every row"),
    (spoilt(rows(), "w", np.nan), {"weights": "w"}, "'w' has no weight .* row [35]"),
    (spoilt(rows(), "w", -1), {"weights": "w"}, "'w' is negative in row [35]"),
    (spoilt(rows(), "w", np.inf), {"weights": "w"}, "'w' is infinite in row [35]"),
    (rows().assign(w=0), {"weights": "w"}, "'w' is zero on every labelled row"),
    (spoilt(rows(), "s", -np.inf), {}, "'s' is infinite in row [35]"),
    (spoilt(rows(), "y", 1e200), {}, "'y' is too large.* row [35]"),
    (spoilt(rows(), "age", 1e200), {"covariates": ["age"]}, "'age' is too large.* row [35]"),
    (rows().eval("s = s * 1e-200"), {}, "'s' is too small"),
    (spoilt(rows(), "y", "(0.4)"), {}, "row [35] .*Write each as a plain number"),
    (rows(), {"proxy": "Y"}, "'y' is the primary"),
    (spoilt(rows(), "y", "pending"), {}, "'y' must hold numbers.* row [35] .*pending"),
    (spoilt(rows(), "site", None), {"domain": "site"}, "'site' is blank in row [35]"),
    (spoilt(rows(), "site", None), {"cluster": "site"}, "'site' is blank in row [35]"),
    (rows().assign(site="a"), {"cluster": "site"}, "at least 2 clusters"),
    (rows().assign(site=["a"] * 300 + ["b"] * 300), {"domain": "site"}, "Only domain 'a'"),
    (rows().reset_index(), {"covariates": ["index"]}, "'index' looks like an identifier"),
    (many(600, 600), {"covariates": ["many"]}, "'many' looks like an identifier"),
    (rows(), {"proxy": "ss"}, "Unknown column 'ss'. Did you mean 's'"),
    (rows(), {"proxy": "y"}, "'y' is the primary"),
    (rows(), {"covariates": ["y"]}, "'y' is the primary"),
    (rows(), {"checks": ["roc_acu"]}, "Did you mean 'roc_auc'"),
    (rows(), {"challenges": ["restricted"]}, "Did you mean 'restricted_labels'"),
    (rows(), {"priors": "sceptical"}, "Did you mean 'skeptical'"),
    (rows(), {"priors": "absent.toml"}, "Cannot read priors from 'absent.toml'"),
    (rows(), {"thresholds": "strcit"}, "Did you mean 'strict'"),
    (rows(), {"thresholds": {"roc": 0.8}}, "Unknown check in thresholds 'roc'.*'roc_auc'"),
    (rows(), {"thresholds": {"roc_auc": 85}}, "roc_auc must lie from 0 to 1"),
    (rows(), {"thresholds": {"roc_auc": "high"}}, "roc_auc must be a number"),
    (rows(), {"level": 95}, r"between 0 and 1, not 95.*Did you mean 0\.95"),
    (rows(), {"level": 0.99999}, r"limit for level is 0\.999"),
    (rows(), {"level": np.nan}, "level must lie between 0 and 1"),
    (rows(), {"seed": -1}, "seed must be a whole number from 0"),
    (rows(), {"sampler": "mcmc"}, "Valid: 'auto', 'nuts'"),
    (rows(), {"pass_at": 0.1}, "fail_at .* must be below pass_at"),
    (rows(), {"outcome": "binary_score"}, "only 0 and 1 in column 'y'"),
    (rows(), {"cutoff": 0.3}, "cutoff applies to a 0/1 primary"),
    (rows(binary=True), {"cutoff": 50}, "scale, above 0 and up to 1"),
    (rows(), {"residuals": "student_t"}, "residuals applies to the Domain Level"),
    (many(1001), {"domain": "many"}, "1,001 domains; the limit is 1,000"),
    (many(101), {"segments": ["many"]}, "101 segments; the limit is 100"),
    (many(301), {"covariates": ["many"]}, "301 categories; the limit is 300"),
    (many(500), {"domain": "many", "segments": ["region"]}, "domains; the limit is 1,000"),
    (
        many(260).assign(b=lambda d: d["many"], c=lambda d: d["many"], d=lambda d: d["many"]),
        {"covariates": ["many", "b", "c", "d"]},
        "1,040 columns of the regression; the limit is 1,000",
    ),
    (WIDE, {"covariates": list(WIDE.columns[-51:])}, "51 covariates; the limit is 50"),
]
BOUNDS = trials().eval("low = y - 2 * sy\nhigh = y + 2 * sy")
SUMMARIES = [
    (trials(1), {}, "at least 2 historical domains"),
    (trials(1001), {}, "1,001 domains; the limit is 1,000"),
    (spoilt(trials(), "sy", -0.1), {}, "'sy' is negative in row [35]"),
    (spoilt(trials(), "sx", -0.1), {}, "'sx' is negative in row [35]"),
    (spoilt(trials(), "sx", np.nan), {}, "'sx' is missing in row [35]"),
    (spoilt(trials(), "correlation", 1.2), {"correlation": "correlation"}, "-1 to 1 in row [35]"),
    (spoilt(trials(), "trial", trials()["trial"][0]), {"domain": "trial"}, "repeats .* row [35]"),
    (trials().eval("x = x * 1e-200"), {}, "'x' is too small"),
    (trials(), {"proxy": "Y"}, "both the primary and the proxy"),
    (trials(), {"correlation": 40}, "a number from -1 to 1"),
    (trials(), {"correlation": 0.4, "proxy_se": None}, "needs both SEs"),
    (trials(), {"primary_se": "y"}, "cannot also be its SE"),
    (trials(), {"ci_level": 0.9}, "neither was given"),
    (BOUNDS, {"primary_ci": ["low", "high"]}, "primary_se or primary_ci, not both"),
    (BOUNDS, {"primary_ci": ["high", "low"], "primary_se": None}, "lower bound first"),
]


def flags(options):
    for name, value in options.items():
        if isinstance(value, dict):
            value = [f"{key}={item}" for key, item in value.items()]
        if value is not None:
            yield f"--{name.replace('_', '-')}"
            yield from map(str, value if isinstance(value, list) else [value])


@pytest.fixture
def refused(tmp_path, capsys):
    def check(command, data, options, message):
        data.to_csv(tmp_path / "data.csv", index=False)
        assert main([command, str(tmp_path / "data.csv"), *flags(options)]) == 2
        printed, said = capsys.readouterr()
        assert (printed, said.count("\n")) == ("", 1)
        assert pd.Series([said]).str.contains(message).all(), said

    return check


@pytest.mark.parametrize(("data", "options", "message"), UNITS, ids=[c[2] for c in UNITS])
def test_bad_rows_and_options(refused, data, options, message):
    with pytest.raises(pb.InputError, match=message):
        validate(data, **options)
    refused("validate", data, {"primary": "y", "proxy": "s", **options}, message)


@pytest.mark.parametrize(("table", "options", "message"), SUMMARIES, ids=[c[2] for c in SUMMARIES])
def test_bad_summaries(refused, table, options, message):
    with pytest.raises(pb.InputError, match=message):
        summarise(table, **options)
    refused("summaries", table, {"primary": "y", "proxy": "x", **SES, **options}, message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariate": ["age"]}, "Unknown option 'covariate'. Did you mean 'covariates'"),
        ({"primary_se": "w"}, "an option of pb.validate_summaries"),
        ({"primary": None}, "primary is required"),
        ({"weights": np.ones(600)}, "weights takes a column's name"),
        ({"covariates": {"age": 1}}, "covariates must be a name or a list"),
        ({"checks": [np.mean]}, "ids and pb.Check objects"),
        ({"progress": "no"}, "True or False"),
        ({"seed": 1.5}, "whole number"),
        ({"executor": 4}, "concurrent.futures.Executor"),
        ({"estimator": "median"}, "must be a pb.Estimator"),
        ({"estimator": pb.Mean}, "Pass an instance"),
        ({"estimator": lambda values, weights: values["y"]}, "lambda raised IndexError"),
        ({"estimator": lambda values, weights: np.nan}, "gave nan"),
        ({"estimator": lambda values, weights, rows: 1, "proxy": "y"}, "'y' is the primary"),
        ({"estimator": pb.ATE("region")}, "Say which is the control"),
        ({"estimator": pb.ATE("arm", control="contrl")}, "Did you mean 'control'"),
        ({"estimator": pb.ATE("arm"), "segments": "arm"}, "each would have one arm"),
        ({"estimator": pb.ATE("w")}, f"arms; the limit is {LIMITS['arms']}"),
        ({"estimator": pb.Quantile(0.999)}, "needs 3,?700 independent labels"),
    ],
)
def test_bad_python_options(options, message):
    with pytest.raises(pb.InputError, match=message):
        validate(rows(), **options)


def test_a_prior_that_lets_tau_be_negative(refused, tmp_path):
    with pytest.raises(pb.InputError, match=r"'tau' lies between 0 and inf.*half_normal"):
        pb.Priors(tau=pb.Prior("normal", sigma=1))
    (tmp_path / "p.toml").write_text('[tau]\nfamily = "normal"\nsigma = 1\n')
    options = {"primary": "y", "proxy": "x", "priors": tmp_path / "p.toml"}
    refused("summaries", trials(), options, "'tau' lies between 0 and inf")


@pytest.mark.parametrize(
    ("proxies", "message"),
    [
        (["s"], "two or more"),
        (["s", "s"], "different columns"),
        (["s", "agee"], "Did you mean 'age'"),
        (["s", "region"], "'region' must hold numbers"),
        (list(WIDE.columns[-31:]), "31 proxies; the limit is 30"),
    ],
)
def test_bad_candidates(refused, proxies, message):
    with pytest.raises(pb.InputError, match=message):
        pb.compare(WIDE, primary="y", proxies=proxies)
    refused("compare", WIDE, {"primary": "y", "proxies": proxies}, message)


def test_ids_as_arms_are_refused_before_the_rows_are_split_by_arm(monkeypatch):
    monkeypatch.setattr("proxymate_bayes.workflow.inputs.profile", lambda *_: pytest.fail("Split."))
    with pytest.raises(pb.InputError, match="4,000 arms; the limit is 30"):
        validate(many(4000), estimator=pb.ATE("many", control="n0"))


def test_the_limit_on_arms_is_for_each_domain():
    data = many(60)
    data["many"] = data["many"].mask(data.index % 60 < 3, "control")
    pb.plan(data, primary="y", proxy="s", domain="site", estimator=pb.ATE("many"))


def test_counts_past_the_limit_are_refused_before_their_rows_are_made():
    with pytest.raises(pb.InputError, match="the limit is 20,000,000"):
        pb.prepare.counts({"y": [1, None], "s": [1, 0], "n": [10, 10**12]}, "n")
