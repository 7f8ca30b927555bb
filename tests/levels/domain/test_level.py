import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from proxymate_bayes.checks.judge import Judge
from proxymate_bayes.errors import InputError
from proxymate_bayes.levels.domain.level import run
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.priors.distribution import Prior
from proxymate_bayes.priors.presets import PRESETS

from .worlds import context, domains, filled, paired, trials, with_target

FIVE = domains(5, tau=0.2)
WIDE = np.geomspace(1e-8, 10, 5)
NO_SES = {"proxy_se": 0, "primary_se": 0, "correlation": np.nan}
AWKWARD = {
    "two domains": (domains(2), "unidentified"),
    "two precise domains": (domains(2, sx=1e-4, sy=1e-4), "fewer than five"),
    "the same proxy effect": (filled(FIVE, proxy=0.3), "slope is unidentified"),
    "SEs from 1e-8 to 10": (replace(FIVE, proxy_se=WIDE, primary_se=WIDE), ""),
    "correlation 0.9999": (filled(FIVE, correlation=0.9999), ""),
    "correlation 1": (filled(FIVE, correlation=1), ""),
    "correlation -1": (filled(FIVE, correlation=-1), ""),
    "correlation withheld": (filled(FIVE, correlation=np.nan), "has a prior"),
    "exact proxies": (filled(FIVE, proxy_se=0), ""),
    "no SEs": (replace(filled(FIVE, **NO_SES), noise_known=False), "unknown noise"),
    "proxy equal to primary": (replace(filled(domains(3), **NO_SES), primary=domains(3).proxy), ""),
    "nothing varies": (filled(FIVE, proxy=1, primary=1, **NO_SES), "slope is unidentified"),
    "all noise shared": (paired(FIVE, shared=1), ""),
}


def answers(result, domain):
    return {a.method: a for a in result.record.answers if a.domain == domain}


def applied(result):
    return {a.adjustment: a.check for a in result.record.adjustments if a.applied}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_histories_finish_without_nuts(case):
    history, note = AWKWARD[case]
    result = run(history, context("all"))
    found = result.predictor.predict(0.5, 0.1)
    assert all(fit.diagnostics.converged for fit in result.record.fits)
    assert -np.inf < found.lower < found.value < found.upper < np.inf
    assert np.isfinite([(a.lower, a.upper) for a in result.record.answers]).all()
    assert np.isfinite(result.prior_sensitivity)
    assert note in " ".join(result.record.notes)


@pytest.mark.parametrize(("shift", "factor"), [(100, 1), (0, 1e-4), (0, 1e6)])
def test_units_do_not_matter(shift, factor):
    plain = replace(with_target(domains(6, 0.2, 0.9, 0.2), 1.0, 0.2), signed=False)
    moved = replace(
        plain,
        proxy=plain.proxy * factor + shift,
        primary=plain.primary * factor + shift,
        proxy_se=plain.proxy_se * factor,
        primary_se=plain.primary_se * factor,
    )
    one, other = run(plain, context("all")), run(moved, context("all"))
    for a, b in zip(one.record.answers, other.record.answers, strict=True):
        back = (np.array([b.lower, b.upper]) - shift) / factor
        assert back == pytest.approx([a.lower, a.upper], abs=1e-3)
    for a, b in zip(one.record.findings, other.record.findings, strict=True):
        assert b.p_pass == pytest.approx(a.p_pass, abs=0.01, nan_ok=True)


def test_every_method_answers_for_a_target():
    result = run(with_target(domains(150, 0.5, tau=0.2, sy=0.1), 1.0, 0.1), context())
    target = answers(result, "target")
    assert target.pop("raw_proxy").estimate == 1.0
    assert len(target) == 7
    for answer in target.values():
        assert [answer.lower, answer.upper] == pytest.approx([1.06, 1.94], abs=0.12), answer.method
    assert set(answers(result, "d0")) == {"posterior", "labels_only", "raw_proxy"}
    assert [fit.name for fit in result.record.fits] == ["meta_regression", "bias"]
    assert not result.record.adjustments
    assert set(result.record.figures) == {"classical", "domains"}
    assert result.p_rising == 1


def test_the_slope_is_unbiased_where_the_classical_one_is_attenuated():
    found = [run(domains(200, 0, 0.7, 0.1, sx=0.7, r=0, seed=s), context()) for s in range(6)]
    assert np.mean([result.predictor.slope for result in found]) == pytest.approx(0.7, abs=0.04)
    assert all(result.record.figures["classical"]["reml"]["slope"] < 0.58 for result in found)


def test_a_thousand_domains():
    result = run(domains(1000, 0.2, 0.7, tau=0.3), context())
    assert result.converged
    assert np.median(result.predictor.tau) == pytest.approx(0.3, abs=0.03)


def test_a_biased_proxy_is_calibrated_and_then_passes():
    result = run(domains(20, 0.5, 0.6, sy=0.1), context("all"))
    stages = {f.stage: f.status for f in result.record.findings if f.check == "effect_sensitivity"}
    assert stages == {"before": "fail", "after": "pass"}
    assert applied(result)["regression_calibration"] == "effect_sensitivity"
    assert len(result.record.adjustments) == 4


def test_a_useless_proxy_gets_wider_intervals_and_bounds():
    summaries = with_target(domains(20, slope=0, tau=1), 9.0, 0.1)
    result = run(summaries, context("all"))
    target = answers(result, "target")
    assert {"widen_intervals", "warn_and_bound"} <= set(applied(result))
    assert target["bounds"].lower <= min(target["posterior"].lower, np.nanmin(summaries.primary))
    assert "extrapolation for 'target'" in " ".join(result.record.notes)


def test_few_domains_are_flagged_and_lean_on_the_prior():
    few, many = run(domains(3, sy=0.6), context("all")), run(domains(50, tau=0.3), context())
    ran = [f for f in few.record.findings if f.status != "not_applicable"]
    assert all("unreliable" in f.note for f in ran)
    assert few.prior_sensitivity > 3 * many.prior_sensitivity


def test_answers_stay_inside_the_estimands_range():
    history = domains(6)
    history = replace(history, primary=np.clip(history.primary, 0, 1), bounds=(0.0, 1.0))
    result = run(with_target(history, -1.0, 0.1), context())
    assert all(0 <= e.draws.min() <= e.draws.max() <= 1 for e in result.estimates.values())


def test_intervals_follow_the_chosen_level():
    summaries = with_target(FIVE, 0.5, 0.1)
    half = run(summaries, replace(context(), judge=Judge(interval=0.5)))
    for a, b in zip(half.record.answers, run(summaries, context()).record.answers, strict=True):
        assert a.upper - a.lower < 0.45 * (b.upper - b.lower)


@pytest.mark.parametrize(
    "priors",
    [
        *map(Priors, PRESETS),
        Priors(slope=Prior("uniform", lower=2, upper=3), tau=Prior("uniform", lower=0, upper=1)),
    ],
    ids=lambda priors: priors.name,
)
def test_other_priors_converge(priors):
    assert run(FIVE, context(priors=priors)).converged


def test_other_units_lose_the_pull_towards_the_identity():
    other = replace(FIVE, proxy=FIVE.proxy / 100, proxy_se=FIVE.proxy_se / 100)
    assert run(FIVE, context()).record.fits[0].spec.priors["slope"].components
    assert not run(other, context()).record.fits[0].spec.priors["slope"].components


def test_unknown_residuals_are_refused():
    with pytest.raises(InputError, match="student_t"):
        run(FIVE, context(), "laplace")


@pytest.mark.parametrize(
    ("name", "rising"), [("colorectal", True), ("cd4_aids", False), ("berkey", True)]
)
def test_real_trials_converge(shared, name, rising):
    table = shared(f"trials_{name}.csv")
    result = run(trials(table.query("design == 'RCT'") if "design" in table else table), context())
    assert result.converged
    assert (result.p_rising > 0.5) == rising


def test_held_out_experiments_fall_inside_their_intervals(shared):
    rng, inside = np.random.default_rng(0), []
    for _, table in shared("trials_asos.csv").groupby("metric"):
        for _ in range(3):
            chosen = table.experiment.isin(rng.choice(table.experiment.unique(), 8, replace=False))
            predictor = run(trials(table[chosen]), context()).predictor
            for arm in table[~chosen].itertuples():
                found = predictor.predict(arm.proxy_effect, arm.proxy_se, arm.primary_se)
                inside.append(found.lower <= arm.primary_effect <= found.upper)
    assert np.mean(inside) >= 0.9


def test_importing_the_level_loads_no_slow_library():
    code = "import sys, proxymate_bayes.levels.domain.level; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    slow = {"pymc", "arviz", "matplotlib", "scipy.stats", "scipy.optimize"}
    assert not slow & set(loaded.stdout.split())


def test_two_targets_share_the_line_and_have_residuals_of_their_own():
    world = with_target(domains(6, tau=0.3), 2.0, 0.0)
    world = with_target(replace(world, names=(*world.names[:-1], "twin")), 2.0, 0.0)
    found = run(world, context())
    one, other = (found.estimates[name].draws for name in ("twin", "target"))
    scores = (one - other) / (np.sqrt(2) * found.predictor.tau)
    assert np.median(abs(scores)) == pytest.approx(0.674, abs=0.12)
    assert np.corrcoef(one, other)[0, 1] > 0.2
