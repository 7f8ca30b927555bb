"""A decision that needs a condition on each of several metrics to hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...errors import InputError
from ...notes import Note
from ...verdict.decision import GO, Rule, likely
from ...whatif import reruns
from ...workflow.analysis import analyse
from ...workflow.inputs import Inputs
from ...workflow.outcomes import by_metric, joined
from ...workflow.results import Results
from .. import outline
from . import cautions, sentences
from .conditions import Condition
from .decision import Decision
from .sensitivity import DecisionSensitivity


def thresholds(
    options: Mapping[str, Any], metric: object, resolved: Callable[[object], str]
) -> dict[str, dict[str, Any]]:
    """Each metric's ``above`` and ``below``, from the arguments of ``decide``."""
    found: dict[str, dict[str, Any]] = {}
    for side in ("above", "below"):
        given = {} if options.get(side) is None else options[side]
        if metric is not None or not isinstance(given, Mapping) or None in given.values():
            raise InputError(
                "For several metrics, leave metric out, and give above and below as dicts of "
                'numbers, as in above={"revenue": 0}, below={"churn": 0.01}.'
            )
        for name, bound in given.items():
            found.setdefault(resolved(name), dict.fromkeys(("above", "below")))[side] = bound
    if not found:
        raise InputError("above and below name no metric. Give a threshold for at least one.")
    for name in ("wait_cost", "primary_se", "proxy"):
        if len(found) > 1 and options.get(name) is not None:
            raise InputError(f"{name} is in one metric's units, so is for one metric at a time.")
    return found


@dataclass(frozen=True, eq=False, repr=False)
class JointDecision(Decision):
    """Go, wait or stop, on the probability that every metric's condition holds at once.

    Attributes
    ----------
    by_metric
        The decision that each condition would give alone.
    """

    by_metric: Mapping[str, Decision]
    _analyses: Mapping[str, tuple[Results, Inputs | None]]

    @property
    def probabilities(self) -> pd.Series:
        """That each metric's condition holds, whatever the others do."""
        found = {name: own.probability for name, own in self.by_metric.items()}
        return pd.Series(found, name="probability").rename_axis("metric")

    @property
    def blocked_by(self) -> list[str]:
        """The metrics that keep it from "go", the least probable first; empty if it is "go".

        They are those that would not go alone. If all would, it is the least probable one.
        """
        ordered = self.probabilities.sort_values(kind="stable")
        short = [str(name) for name, p in ordered.items() if p < self._rule.go_at]
        return [] if self.action == GO else short or [str(ordered.index[0])]

    @cached_property
    def prior_probability(self) -> float:
        """That every condition holds under the priors, in which the metrics are independent."""
        return math.prod(own.prior_probability for own in self.by_metric.values())

    @property
    def notes(self) -> list[Note]:
        """What to know before acting, the most serious first."""
        each = {name: own.notes for name, own in self.by_metric.items()}
        return sorted(by_metric(each), key=lambda note: not cautions.serious(note))

    def sensitivity(self, priors: Any = None) -> DecisionSensitivity:
        """The probability and the action with every metric under the presets, or these priors."""
        analyses = {
            name: (
                self._analyses[name][0],
                reruns.rerunnable(self._analyses[name][1], "sensitivity()"),
            )
            for name in self.by_metric
        }
        return _JointSensitivity(self._conditions, self._rule, analyses, priors)

    def _on_the_estimates(self) -> list[str]:
        rule, alone = self._rule, self.probabilities
        reasons = [
            f'Taken alone, the condition on "{name}" ({condition.wanted}) is '
            f"{likely(alone[name], rule)} likely to hold. {sentences.estimate(condition)}"
            for name, condition in zip(self.by_metric, self._conditions, strict=True)
        ]
        if blocked := self.blocked_by:
            names = " and ".join(f'"{name}"' for name in blocked)
            said = f"Going is blocked by the condition{'s' * (len(blocked) > 1)} on {names}."
            if alone.min() >= rule.go_at:
                said = (
                    "Each condition is likely enough alone, but going needs all of them together. "
                    f"The least likely is the condition on {names}."
                )
            reasons.insert(0, said)
        return reasons

    def _warnings(self) -> list[str]:
        each = {name: outline.warnings(self._analyses[name][0]) for name in self.by_metric}
        return [*by_metric(each)]


def jointly(
    each: Mapping[str, Decision], analyses: Mapping[str, tuple[Results, Inputs | None]]
) -> JointDecision:
    """The decision on all these metrics at once. Their own decisions share one rule."""
    (first, one), *_ = each.items()
    conditions = tuple(own._conditions[0] for own in each.values())  # noqa: SLF001
    return JointDecision(conditions, one._rule, *analyses[first], each, analyses)  # noqa: SLF001


class _JointSensitivity(DecisionSensitivity):
    def __init__(
        self,
        conditions: Sequence[Condition],
        rule: Rule,
        analyses: Mapping[str, tuple[Results, Inputs]],
        priors: Any,
    ) -> None:
        self._analyses = analyses
        super().__init__(conditions, rule, *next(iter(analyses.values())), priors)

    def _runs(self, changed: Inputs, conditions: int) -> list[Results]:
        """Every metric under the first one's changed priors, with their draws paired again."""
        again = {
            name: analyse(reruns.unchecked(reruns.under(*own, changed.context.priors)))
            for name, own in self._analyses.items()
        }
        return [*joined(again, {name: own.results for name, own in again.items()}).values()]
