"""Several proxies on rows, made into one index."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.cli import main
from proxymate_bayes.context import Context
from proxymate_bayes.data.units import Units
from proxymate_bayes.models.index.fit import indexed
from proxymate_bayes.models.index.specify import IndexRegression

PROXIES = ["a", "b", "c", "d"]


def rows(labels=120, count=800, seed=0, domains=4):
    """The primary follows a and b. Each proxy has its own units."""
    rng = np.random.default_rng(seed)
    x, domain = rng.normal(size=(count, 4)), np.arange(count) % domains
    x[:, 0] += np.linspace(-1, 1, domains)[domain]
    truth = 5 + x @ [1, -0.8, 0, 0] + rng.normal(0, 0.5, count)
    data = pd.DataFrame(x * [1, 10, 1, 100] + [0, 50, 0, 0], columns=PROXIES)
    labelled = np.arange(count) < labels
    return data.assign(
        truth=truth,
        y=np.where(labelled, truth, np.nan),
        event=np.where(labelled, rng.random(count) < special.expit(1.5 * (truth - 5)), np.nan),
        domain=domain.astype(str),
        arm=rng.integers(0, 2, count),
        user=np.arange(count) // 2,
        weight=np.where(labelled, rng.uniform(1, 3, count), np.nan),
    )


def validate(data, **options):
    usual = {"primary": "y", "proxy": PROXIES, "checks": [], "progress": False}
    return pb.validate(data, **usual | options)


def ends(report):
    return np.array([report.estimate().lower, report.estimate().upper])


def assert_alike(first, second, share):
    assert abs(ends(first) - ends(second)).max() < share * np.ptp(ends(first))


def index_of(primary, columns):
    units = Units(primary, columns[:, 0], drivers={str(j): v for j, v in enumerate(columns.T)})
    return indexed({None: units}, False, Context())[0][0]


@pytest.fixture(scope="module")
def report():
    return validate(rows(), checks=None)


def test_with_many_labels_it_is_the_regression_estimator(report):
    data = rows()
    fit = sm.OLS(data["y"], sm.add_constant(data[PROXIES]), missing="drop").fit()
    predicted = fit.predict(sm.add_constant(data[PROXIES]))
    se = np.sqrt(fit.scale / fit.nobs + predicted.var() / len(data))
    assert ends(report) == pytest.approx(predicted.mean() + np.array([-2, 2]) * se, abs=0.3 * se)
    weights = report.proxies.set_index("proxy")
    assert (abs(weights["weight"] - fit.params[PROXIES]) < 0.5 * fit.bse[PROXIES]).all()
    widths = (weights["upper"] - weights["lower"]) / (3.92 * fit.bse[PROXIES])
    assert widths.to_numpy() == pytest.approx(1, abs=0.15)


def test_a_0_1_primarys_weights_are_in_log_odds():
    data = rows(labels=700)
    fit = sm.Logit(data["event"], sm.add_constant(data[PROXIES]), missing="drop").fit(disp=0)
    weights = validate(data, primary="event").proxies.set_index("proxy")["weight"]
    assert (abs(weights - fit.params[PROXIES]) < 0.6 * fit.bse[PROXIES]).all()


def test_the_answer_is_the_joint_models_and_it_weighs_the_proxies(report):
    draws = report.fits["joint"].draws
    assert np.array_equal(report.estimate().draws, draws["estimand"])
    assert draws["outcome_effect"].shape[1] >= len(PROXIES) - 1


@pytest.mark.parametrize("primary", ["y", "event"])
def test_the_index_and_the_table_of_proxies_are_the_fits(primary):
    """The index's weights come from quadrature, and the draws from importance sampling."""
    data = rows(labels=40)
    found = validate(data, primary=primary)
    fit, link = found.fits["index"], special.logit if primary == "event" else np.asarray
    draws, table = fit.draws["weight"], found.proxies
    assert list(fit.coords["proxy"]) == table["proxy"].tolist()
    assert table["weight"].to_numpy() == pytest.approx(draws.mean(axis=0))
    proxies = {name: data[name].to_numpy() for name in PROXIES}
    index = link(found._results.row_index(proxies))
    used = sm.OLS(index, sm.add_constant(data[PROXIES])).fit().params[PROXIES]
    monte_carlo_se = draws.std(axis=0) / np.sqrt(fit.diagnostics.ess)
    assert (abs(used - draws.mean(axis=0)) < 4 * monte_carlo_se).all()


def test_planning_fits_nothing(monkeypatch):
    monkeypatch.setattr(IndexRegression, "solve", lambda *_: pytest.fail("It fitted the index."))
    assert len(pb.plan(rows(), primary="event", proxy=PROXIES))
    with pytest.raises(pb.InputError, match="None of the proxies can be used"):
        pb.plan(rows().assign(a=1.0, b=2.0), primary="y", proxy=["a", "b"])


def test_sensitivity_fits_the_index_under_other_priors(monkeypatch):
    usual, weights = validate(rows(labels=30)), []

    def recorded(*given):
        found = indexed(*given)
        weights.append(found[1].weights[0].weight)
        return found

    monkeypatch.setattr("proxymate_bayes.workflow.index.indexed", recorded)
    usual.sensitivity([pb.Priors(index_scale=pb.Prior("half_normal", sigma=0.01))])
    assert min(weights) < 0.1 < 0.5 < usual.proxies["weight"][0]


def test_it_says_what_each_proxy_adds(report):
    table = report.proxies.set_index("proxy")
    assert table["droppable"].tolist() == [False, False, True, True]
    assert table.loc["b", "adds"] == pytest.approx(0.8**2 / (0.8**2 + 0.5**2), abs=0.1)
    assert "is better than its best proxy alone, 'a'" in str(report)
    assert "as_is" not in set(report.uses["use"]) and "Uncorrected" not in str(report)
    lone = validate(rows(), proxy=["c", "a", "d"])
    assert "not shown to be better than one proxy alone, 'a'" in str(lone)


def test_the_checks_are_not_flattered_by_fitting_noise():
    rng = np.random.default_rng(0)
    primary, found = np.full(200, np.nan), []
    for _ in range(10):
        primary[:25] = rng.normal(size=25)
        units = index_of(primary, rng.normal(size=(200, 12)))
        found.append(np.corrcoef(primary[:25], units.proxy[:25])[0, 1] ** 2)
    assert np.mean(found) < 0.1  # least squares would give 12 / 24


def test_a_label_does_not_shape_its_own_weights():
    data = rows(labels=40, count=200)
    primary, columns = data["y"].to_numpy(), data[PROXIES].to_numpy(copy=True)
    columns[0] *= 2
    moved = primary + 3 * (np.arange(200) == 0)
    before, after = (index_of(values, columns).proxy for values in (primary, moved))
    change = after - before
    line = sm.OLS(change[40:], sm.add_constant(columns - columns.mean(axis=0))[40:]).fit()
    assert change[0] == pytest.approx(line.params[0], abs=1e-3)  # the intercept alone
    assert change[40:].std() > 0.02


def test_one_proxy_in_a_list_is_the_plain_name():
    listed, plain = (validate(rows(), proxy=proxy) for proxy in (["a"], "a"))
    assert str(listed) == str(plain)
    assert np.array_equal(listed.estimate().draws, plain.estimate().draws)


def test_idle_columns_order_and_units_do_not_matter(report):
    data = rows().assign(flat=1.0, blank=np.nan, copy=lambda d: 3 - 2 * d["a"])
    padded = validate(data, proxy=[*PROXIES, "flat", "blank", "copy"])
    assert ends(padded) == pytest.approx(ends(report))
    notes = padded.proxies["note"][4:].tolist()
    assert notes == ["It is constant.", "It is missing on every row.", "It duplicates 'a'."]
    other = data.assign(b=-data["b"] * 1e6).sample(frac=1, random_state=0)
    assert_alike(report, validate(other, proxy=PROXIES[::-1]), 0.05)


def test_a_partly_missing_proxy_still_helps(report):
    data = rows()
    gaps = validate(data.assign(b=data["b"].where(data.index % 5 > 0)))
    assert np.ptp(ends(report)) < np.ptp(ends(gaps)) < np.ptp(ends(validate(data, proxy="a")))
    assert ends(gaps)[0] < 5 < ends(gaps)[1]


def test_a_proxy_that_mostly_the_labelled_rows_have_is_as_if_not_given():
    data = rows()
    data["b"] = data["b"].where(data["y"].notna() | (data["b"] > 55))
    assert ends(validate(data)) == pytest.approx(ends(validate(data, proxy=["a", "c", "d"])))


@pytest.mark.parametrize("true", [[1, 0.06, -0.06, 0.04, -0.04], [0.3, 0.1, 0.2, 0.28, 0.12]])
def test_the_weights_intervals_cover_where_a_pattern_holds_only_roughly(true):
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):
        x = (rng.normal(size=(60, 5)) + rng.normal(size=(60, 1))) / np.sqrt(2)
        y = x @ true + rng.normal(0, 0.7, 60)
        units = Units(y, x[:, 0], drivers={str(j): v for j, v in enumerate(x.T)})
        weights = indexed({None: units}, False, Context())[1].weights
        lower, upper = np.transpose([(row.lower, row.upper) for row in weights])
        covered.append((lower < true) & (true < upper))
    assert np.mean(covered) > 0.88


def test_a_fitted_mean_is_neither_an_answer_nor_a_passed_check(report):
    assert "raw_proxy" not in set(report.estimates["method"])
    assert not {"t_test", "aggregate_bias"} & set(report.checks["check"])
    by_arm = validate(rows(), estimator=pb.ATE("arm"), checks=["aggregate_bias"]).checks
    assert by_arm["statistic"].notna().all()


def test_labels_that_all_agree_with_one_judge_leave_room_for_a_miss():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(1, 6, (20_000, 4)).astype(float), columns=PROXIES)
    data["y"] = data["a"].where(data.index < 30)
    data.loc[0, "y"] = 3 + (data.loc[0, "a"] == 3)
    assert_alike(validate(data, proxy="a"), validate(data), 0.2)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"weights": "weight", "cluster": "user"}, 5),
        ({"estimator": pb.ATE("arm")}, 0),
        ({"estimator": pb.Coefficient("arm")}, 0),
        ({"estimator": pb.Quantile(0.5)}, 5),
    ],
)
def test_it_narrows_other_designs_and_estimands(options, truth):
    together, alone = (ends(validate(rows(), proxy=p, **options)) for p in (PROXIES, "a"))
    assert together[0] < truth < together[1]
    assert np.ptp(together) < np.ptp(alone)


def test_a_saved_report_predicts_and_corrects_new_rows(tmp_path):
    data = rows(labels=160, count=1600, domains=8)
    target = data["domain"] == "7"
    data["y"] = data["y"].mask(target)
    report = pb.load(validate(data, domain="domain").save(tmp_path / "report.nc"))
    pooled, predicted, new = report.estimate("7"), report.predict(data[target]), data[target]
    assert predicted.lower < new["truth"].mean() < predicted.upper
    assert predicted.value == pytest.approx(pooled.value, abs=0.15)
    assert np.std(report.correct(new) - new["truth"]) == pytest.approx(0.5, abs=0.1)
    with pytest.raises(pb.InputError, match="lack 'b'"):
        report.predict(new.assign(b=np.nan))
    with pytest.raises(pb.InputError, match="needs a table with the columns"):
        report.predict([1.0, 2.0, 3.0, 4.0])


def test_a_proxy_that_a_target_lacks_is_left_out():
    data = rows()
    data.loc[data.index >= 760, ["domain", "b"]] = ["new", np.nan]
    report = validate(data, domain="domain", cluster="user")
    assert "'b' is missing on 100% of the rows of 'new' but 0% of the" in " ".join(report.notes)
    assert report.notes[0].startswith("Within a domain, the index")
    with pytest.raises(pb.InputError, match="independent, unweighted"):
        report.predict(data)


def test_a_proxy_that_a_target_lacks_may_still_have_driven_the_labelling():
    def domain(primary, b):
        return Units(primary.to_numpy(), data["a"].to_numpy(), drivers={"a": a, "b": b.to_numpy()})

    data = rows()
    a, blank = data["a"].to_numpy(), data["y"] * np.nan
    both = {"old": domain(data["y"], data["b"]), "new": domain(blank, blank)}
    found, index, _ = indexed(both, False, Context())
    assert index.columns.names == ("a",) and list(found[0].drivers) == ["a", "b"]


def test_sensitivity_learns_the_weights_again(report):
    data = rows()
    dropped = report.sensitivity().labels(drop=np.arange(len(data)) >= 60).iloc[1]
    fresh = validate(rows(labels=60))
    assert dropped[["lower", "upper"]].tolist() == pytest.approx(ends(fresh))


def test_the_command_takes_several_proxies(tmp_path, capsys, report):
    rows().to_csv(path := tmp_path / "rows.csv", index=False)
    main(["validate", str(path), "--primary", "y", "--proxy", "a,b", "c", "d", "--json"])
    found = json.loads(capsys.readouterr().out)
    weights = [row["weight"] for row in found["proxies"]]
    assert weights == pytest.approx(report.proxies["weight"].tolist())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"proxy": []}, "empty list"),
        ({"proxy": ["a", "y"]}, "is the primary"),
        ({"proxy": ["flat", "blank"]}, "None of the proxies can be used"),
        ({"primary": "event", "outcome": "binary"}, "an index of several is a probability"),
        ({"primary": "event", "labels_chosen_by": "primary"}, "An index of several proxies cannot"),
        ({"primary": "blank"}, "0 usable labels"),
    ],
)
def test_what_cannot_work_is_refused(options, reason):
    with pytest.raises(pb.InputError, match=reason):
        validate(rows().assign(flat=1.0, blank=np.nan), **options)


def test_a_watch_refuses_an_index():
    with pytest.raises(pb.InputError, match="would change earlier alarms"):
        pb.monitor(rows(), time="domain", primary="y", proxy=PROXIES)


@pytest.mark.parametrize(("labels", "primary"), [(2, "y"), (7, "y"), (7, "event"), (30, "same")])
def test_few_or_equal_labels_give_a_wide_interval(labels, primary):
    data = rows(labels).assign(same=lambda d: d["y"] * 0)
    assert np.ptp(ends(validate(data, primary=primary))) > 0.05
