"""The regression itself, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import proxymate_bayes as pb


def table(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"z": 1e6 + rng.normal(size=300), "site": rng.choice(list("abc"), 300)})
    rows["d"] = 50 * (rows["z"] - 1e6 + rng.normal(size=300))
    rows["y"] = 1.0 * (rng.logistic(size=300) < rows["d"] / 100 + (rows["site"] == "a"))
    return rows.assign(w=rng.uniform(1, 5, 300), twice=2 * rows["z"], constant=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("link", ["identity", "logit"])
def test_it_is_the_weighted_fit_whatever_controls_are_redundant(link, seed):
    rows = table(seed)
    family = sm.families.Binomial() if link == "logit" else sm.families.Gaussian()
    expected = smf.glm("y ~ d + center(z) + site", rows, family=family, var_weights=rows["w"]).fit()
    estimator = pb.Coefficient("d", ["z", "site", "twice", "constant"], link)
    found = estimator.estimate(rows["y"], rows["w"], rows)
    assert found == pytest.approx(expected.params["d"], rel=1e-3)


def test_two_names_are_zero_and_one():
    rows = pd.DataFrame({"arm": ["new", "Control"] * 2, "party": ["left", "right"] * 2})
    values, weights = [3, 1, 5, 1], np.ones(4)
    assert pb.Coefficient("arm").estimate(values, weights, rows) == pytest.approx(3)
    by_party = pb.Coefficient("party", reference="left")
    assert by_party.estimate(values, weights, rows) == pytest.approx(-3)


def test_a_regressor_that_the_controls_explain_has_no_coefficient():
    rows = table(0)
    assert np.isnan(pb.Coefficient("z", ["twice"]).estimate(rows["y"], rows["w"], rows))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a", "b"],), "names of columns"),
        (("a", [1]), "names of columns"),
        (("a", ["a"]), "Remove it from controls"),
        (("a", [], "logistic"), "Did you mean 'logit'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Coefficient(*arguments)
