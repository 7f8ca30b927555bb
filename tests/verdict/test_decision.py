"""The rule's mathematics, against closed forms for a normal posterior."""

import numpy as np
import pytest
from scipy import integrate, stats

from proxymate_bayes.data.effect_scale import RATIO
from proxymate_bayes.verdict.decision import Goal, Rule, losses, ruling, value_of_waiting

#: A normal's quantiles stand in for its draws, so that there is no Monte Carlo error.
SCORES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def linear_loss(distance, sd):
    """E max(X − |distance|, 0) for X ~ Normal(0, sd): the unit normal loss integral."""
    z = abs(distance) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("mean", [0.1, 0.25, 0.6])
def test_losses_are_the_normal_loss_integrals(mean, side):
    goal = Goal(above=0.1) if side == 1 else Goal(below=-0.1)
    lost = losses(goal, side * mean + 0.3 * SCORES, wait_cost=0.02, primary_se=0.0)
    least = linear_loss(mean - 0.1, 0.3)
    found = [lost[action].mean() for action in ("go", "stop", "wait")]
    assert found == pytest.approx([least, least + mean - 0.1, 0.02], abs=5e-5)


@pytest.mark.parametrize("se", [0, 1e-6, 0.01, 0.1, 0.3, 1, 10])
@pytest.mark.parametrize("mean", [-0.3, 0, 0.15, 0.5])
def test_the_value_of_waiting_is_the_loss_integral_of_the_preposterior_mean(mean, se):
    expected = linear_loss(mean, 0.3**2 / np.hypot(0.3, se))
    found = value_of_waiting(Goal(above=0), mean + 0.3 * SCORES, se)
    assert found == pytest.approx(expected, rel=0.003, abs=5e-5)


@pytest.mark.parametrize(
    ("goal", "shown"), [(Goal(-0.2, 0.3), lambda x: x), (Goal(below=0.9, scale=RATIO), np.exp)]
)
def test_a_range_and_a_ratio_match_quadrature(goal, shown):
    sd, se = 0.3, 0.2
    gain = sd**2 / (sd**2 + se**2)

    def best_after(reading):
        after = shown(gain * reading + np.sqrt(gain) * se * SCORES)
        return max(np.minimum(after - goal.above, goal.below - after).mean(), 0)

    readings = np.linspace(-2, 2, 801)
    density = stats.norm.pdf(readings, 0, np.hypot(sd, se))
    later = integrate.trapezoid(density * [best_after(y) for y in readings], readings)
    now = max(goal.benefit(shown(sd * SCORES)).mean(), 0)
    assert value_of_waiting(goal, shown(sd * SCORES), se) == pytest.approx(later - now, rel=0.005)


@pytest.mark.parametrize(
    ("mean", "rule", "action"),
    [
        (2, Rule(), "go"),
        (1, Rule(), "wait"),
        (-2, Rule(), "stop"),
        (1, Rule(go_at=0.8), "go"),
        (-1, Rule(stop_at=0.2), "stop"),
        # At a mean of 1, a perfect reading is worth 0.083, and one with an SE of 1 is worth 0.025.
        (1, Rule(wait_cost=0.05), "wait"),
        (1, Rule(wait_cost=0.12), "go"),
        (-1, Rule(wait_cost=0.12), "stop"),
        (1, Rule(wait_cost=0.05, primary_se=1), "go"),
        (9, Rule(wait_cost=0), "go"),
    ],
)
def test_the_action(mean, rule, action):
    found = ruling(rule, [Goal(above=0)], [mean + SCORES], 4000)
    assert (found.action, found.rival) == (action, None)
    assert found.probability == pytest.approx(stats.norm.cdf(mean), abs=1 / 4000)


@pytest.mark.parametrize(("rule", "edge"), [(Rule(), 1.645), (Rule(wait_cost=0.0833), 1.0)])
def test_an_action_that_monte_carlo_error_flipped_is_called_too_close(rule, edge):
    rng, flipped = np.random.default_rng(0), []
    for mean in edge + rng.uniform(-0.1, 0.1, 300):
        found = ruling(rule, [Goal(above=0)], [rng.normal(mean, 1, 4000)], 4000)
        if (found.action == "go") != (mean > edge):
            flipped.append(found.rival is not None)
    assert len(flipped) > 10 and np.mean(flipped) > 0.9
