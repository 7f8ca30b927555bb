"""Go, wait or stop: a rule applied to posterior draws, by probability or by expected loss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array
from ..data.effect_scale import DIFFERENCE, EffectScale
from ..estimate import quantiles
from ..wording import chance

GO, WAIT, STOP = ACTIONS = ("go", "wait", "stop")
#: An action is too close to call within this many Monte Carlo SEs of another: a 99% interval.
_CLOSE = 2.58
#: The normal scores at which a future reading is cut into cells. The error that the cells cause is
#: of second order in their width, and far below the draws' Monte Carlo error.
_SCORES = np.linspace(-4, 4, 121)


@dataclass(frozen=True)
class Goal:
    """The range in which an estimand must lie for going to be right, on the user's scale.

    ``scale`` is the one on which a reading's SE is stated: a ratio's is of its logarithm.
    """

    above: float = -math.inf
    below: float = math.inf
    scale: EffectScale = DIFFERENCE

    @property
    def bounds(self) -> list[float]:
        """The one or two thresholds."""
        return [bound for bound in (self.above, self.below) if math.isfinite(bound)]

    def benefit(self, draws: Array) -> Array:
        """What going gains over stopping: the distance inside the range, negative outside it."""
        return np.minimum(draws - self.above, self.below - draws)


@dataclass(frozen=True)
class Rule:
    """With a ``wait_cost`` the least expected loss decides; otherwise the probability does.

    ``primary_se`` is that of the reading of the primary which waiting would bring.
    """

    go_at: float = 0.95
    stop_at: float = 0.05
    wait_cost: float | None = None
    primary_se: float = 0.0

    def by_probability(self, probability: float) -> str:
        return GO if probability >= self.go_at else STOP if probability <= self.stop_at else WAIT


@dataclass(frozen=True)
class Ruling:
    """What a rule makes of some draws.

    ``rival`` is an action that other random draws could have given, or None.
    """

    action: str
    probability: float
    probability_se: float
    rival: str | None


def ruling(rule: Rule, goals: Sequence[Goal], draws: Sequence[Array], ess: float) -> Ruling:
    """The action, given joint draws for each goal, and the draws' effective sample size."""
    p = probability(goals, draws)
    # A binomial SE, with one draw added on each side so that it is never 0 (Laplace's rule).
    smoothed = (p * ess + 1) / (ess + 2)
    se = math.sqrt(smoothed * (1 - smoothed) / ess)
    if rule.wait_cost is None:
        action = rule.by_probability(p)
        near = [rule.by_probability(p + side * _CLOSE * se) for side in (-1, 1)]
    else:
        (goal,), (own,) = goals, draws
        lost = losses(goal, own, rule.wait_cost, rule.primary_se)
        action, *others = sorted(lost, key=lambda name: lost[name].mean())
        gaps = {name: lost[name] - lost[action] for name in others}
        near = [name for name, gap in gaps.items() if gap.mean() < _CLOSE * gap.std() / ess**0.5]
    return Ruling(action, p, se, next((name for name in near if name != action), None))


def probability(goals: Sequence[Goal], draws: Sequence[Array]) -> float:
    """That every goal is met."""
    met = [goal.benefit(own) > 0 for goal, own in zip(goals, draws, strict=True)]
    return float(np.all(met, axis=0).mean())


def losses(goal: Goal, draws: Array, wait_cost: float, primary_se: float) -> dict[str, Array]:
    """Each action's loss in each draw, against the action that is right for that draw.

    Waiting pays its cost, reads the primary, and then goes or stops by the updated posterior.
    It comes last, so that it loses a tie.
    """
    benefit = goal.benefit(draws)
    go, stop = np.maximum(-benefit, 0), np.maximum(benefit, 0)
    goes = _chance_of_going_later(goal, draws, primary_se)
    return {GO: go, STOP: stop, WAIT: wait_cost + goes * go + (1 - goes) * stop}


def value_of_waiting(goal: Goal, draws: Array, primary_se: float) -> float:
    """The expected value of sample information: the loss that a reading is expected to save.

    With an SE of 0, it is the expected value of perfect information.
    """
    lost = {name: own.mean() for name, own in losses(goal, draws, 0.0, primary_se).items()}
    return max(float(min(lost[GO], lost[STOP]) - lost[WAIT]), 0.0)


def _chance_of_going_later(goal: Goal, draws: Array, primary_se: float) -> Array:
    """For each draw θ, the chance of a reading y ~ Normal(θ, SE) after which going is better.

    The readings are cut into cells. By Bayes' rule, going is better in a cell if the mean over the
    draws of benefit(θ) × P(y in the cell | θ) is positive.
    """
    benefit = goal.benefit(draws)
    if not primary_se:
        return (benefit > 0).astype(float)
    fitted = goal.scale.fitted(draws)
    centre = np.median(fitted)
    distances = np.hypot(quantiles(fitted, special.ndtr(_SCORES)) - centre, primary_se * _SCORES)
    # A precise reading changes the action at a threshold, so each threshold is an edge too.
    cuts = [*(centre + np.sign(_SCORES) * distances), *map(goal.scale.fitted, goal.bounds)]
    edges = np.sort([-np.inf, *cuts, np.inf])
    cells = np.diff(special.ndtr((edges - fitted[:, None]) / primary_se), axis=1)
    return cells[:, benefit @ cells > 0].sum(axis=1)


def likely(probability: float, rule: Rule) -> str:
    """As a percentage, with a decimal where a whole one would hide its side of the rule."""
    if rule.wait_cost is None and any(
        abs(probability - bar) < 0.0075 for bar in (rule.go_at, rule.stop_at)
    ):
        if not 0.001 <= probability <= 0.999:
            return "over 99.9%" if probability > 0.5 else "under 0.1%"
        return f"{probability:.1%}"
    return chance(probability)
