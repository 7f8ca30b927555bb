"""The decision that users hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...errors import InputError
from ...estimate import Estimate
from ...notes import Note
from ...verdict import decision as rules
from ...verdict.decision import ACTIONS, WAIT, Rule, Ruling
from ...wording import chance
from ...workflow.inputs import Inputs
from ...workflow.results import Results
from .conditions import Condition


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """Go, wait or stop, from ``report.decide``. Print it for the reasons."""

    conditions: tuple[Condition, ...]
    rule: Rule
    _results: Results
    _inputs: Inputs | None

    @property
    def action(self) -> str:
        """``"go"``, ``"wait"`` or ``"stop"``."""
        return self._ruling.action

    @property
    def probability(self) -> float:
        """That the condition holds."""
        return self._ruling.probability

    @property
    def too_close(self) -> bool:
        """Whether Monte Carlo error could flip the action, so that another seed might."""
        return self._ruling.rival is not None

    @property
    def estimate(self) -> Estimate:
        """The posterior that was decided on."""
        return self._only("estimate").estimate

    @property
    def expected_loss(self) -> pd.Series:
        """By action, in the primary's units. Waiting is listed only if it was given a cost."""
        own, cost = self._only("expected_loss"), self.rule.wait_cost
        lost = rules.losses(own.goal, own.estimate.draws, cost or 0.0, self.rule.primary_se)
        means = {name: lost[name].mean() for name in ACTIONS if name != WAIT or cost is not None}
        return pd.Series(means, name="expected_loss").rename_axis("action")

    @property
    def value_of_waiting(self) -> float:
        """The loss that a reading of the primary with ``primary_se`` is expected to save."""
        own = self._only("value_of_waiting")
        return rules.value_of_waiting(own.goal, own.estimate.draws, self.rule.primary_se)

    @property
    def notes(self) -> list[Note]:
        """What to know before acting on it."""
        return list(dict.fromkeys(note for c in self.conditions for note in c.estimate.notes))

    @cached_property
    def _ruling(self) -> Ruling:
        draws = [condition.estimate.draws for condition in self.conditions]
        ess = min(len(draws[0]), *(fit.diagnostics.ess for fit in self._results.fits.values()), 1e9)
        return rules.ruling(self.rule, [c.goal for c in self.conditions], draws, ess)

    def _only(self, what: str) -> Condition:
        if len(self.conditions) > 1:
            raise InputError(f"{what} is for a decision on one estimate. Decide on each in turn.")
        return self.conditions[0]

    def __repr__(self) -> str:
        said = f"{self.action.capitalize()}: the condition is {chance(self.probability)} likely."
        return "\n".join([said, *self.notes])
