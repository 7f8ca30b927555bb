"""The decision that users hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ...errors import InputError, unknown
from ...estimate import Estimate
from ...notes import Note, code_of
from ...planning.table import require
from ...priors.collection import Priors
from ...verdict.decision import ACTIONS, WAIT, Rule, Ruling, losses, value_of_waiting
from ...whatif.reruns import rerunnable
from ...workflow.inputs import Inputs
from ...workflow.results import Results
from .. import export, outline
from ..text import wrapped
from . import cautions, operating, sentences
from .conditions import Condition, ruling_on
from .prior import prior_probability
from .sensitivity import DecisionSensitivity, plainly
from .sentences import Account

PLOTS = ("posterior", "operating")


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """Go, wait or stop, from ``report.decide``. Print it for the reasons."""

    _conditions: tuple[Condition, ...]
    _rule: Rule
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

    @cached_property
    def prior_probability(self) -> float:
        """That the condition holds under the prior, before any value of the primary is seen.

        A prior on the line through the domains is applied to the proxies that were seen. It is NaN
        for the Bayesian bootstrap, which has no prior to draw from.
        """
        if self._results.own_model is None:  # whose fit keeps draws of its prior
            rerunnable(self._inputs, "prior_probability")
        return prior_probability(self._conditions, self._results)

    @property
    def estimate(self) -> Estimate:
        """The posterior that was decided on."""
        return self._only("estimate").estimate

    @property
    def expected_loss(self) -> pd.Series:
        """By action, in the primary's units. Waiting is listed only if it was given a cost."""
        own, cost = self._only("expected_loss"), self._rule.wait_cost
        lost = losses(own.goal, own.estimate.draws, cost or 0.0, self._rule.primary_se)
        means = {name: lost[name].mean() for name in ACTIONS if name != WAIT or cost is not None}
        return pd.Series(means, name="expected_loss").rename_axis("action")

    @property
    def value_of_waiting(self) -> float:
        """The loss that a reading of the primary with ``primary_se`` is expected to save."""
        own = self._only("value_of_waiting")
        return value_of_waiting(own.goal, own.estimate.draws, self._rule.primary_se)

    @property
    def notes(self) -> list[Note]:
        """What to know before acting, the most serious first."""
        return cautions.cautions(self._conditions, self._rule, self._results)

    @property
    def summary(self) -> str:
        """The action and its probability, then the cautions and the reasons, as lines of text."""
        account = self._account
        lines = wrapped(f"{account.title}: {account.lead}")
        lines += [line for said in account.warnings for line in wrapped(said, "Warning: ")]
        lines += [line for note in account.serious for line in wrapped(note, "Caution: ")]
        lines += wrapped(" ".join(account.reasons), "  ")
        lines += [line for note in account.mild for line in wrapped(note, "Note: ")]
        return "\n".join(lines)

    def sensitivity(
        self, priors: Sequence[Any] | Mapping[str, Any] | Priors | str | None = None
    ) -> DecisionSensitivity:
        """The probability and the action under the presets, or under the priors given.

        Where the sampling errors' correlation was not given, several values are tried too.
        """
        inputs = rerunnable(self._inputs, "sensitivity()")
        return DecisionSensitivity(self._conditions, self._rule, self._results, inputs, priors)

    def operating(self, effects: Any = None) -> operating.Operating:
        """How often this rule would go, wait and stop at each true effect, in a new domain.

        By default the effects span the threshold. The table's ``assumes`` describes the new domain.
        """
        require("operating()", self._results.route, self._results.features)
        return operating.operating(self._only("operating()"), self._rule, self._results, effects)

    def plot(self, name: str = "posterior", *, effects: Any = None) -> Any:
        """A matplotlib Figure: the ``posterior`` against the threshold, or ``operating``."""
        from ..plots import go_or_stop

        if name not in PLOTS:
            raise unknown("decision plot", name, PLOTS)
        panels = [
            go_or_stop.Panel(c.name, c.wanted, c.goal, c.estimate, c.terms)
            for c in self._conditions
        ]
        if name == "operating":
            table = self.operating(effects)
            return go_or_stop.operating(panels[0], table, table.assumes)
        if effects is not None:
            raise InputError('effects is for plot("operating").')
        return go_or_stop.posteriors(panels, self._rule)

    def to_json(self) -> str:
        """Strict JSON. A threshold that was not given is null."""
        one = len(self._conditions) == 1
        conditions = [
            {"estimand": c.name, "above": c.goal.above, "below": c.goal.below}
            | {name: getattr(c.estimate, name) for name in ("value", "lower", "upper", "level")}
            for c in self._conditions
        ]
        return export.dumps(
            {
                "action": self.action,
                "probability": self.probability,
                "probability_se": self._ruling.probability_se,
                "too_close": self.too_close,
                "summary": " ".join(self.summary.split()),
                "conditions": conditions,
                "rule": vars(self._rule),
                "expected_loss": self.expected_loss.to_dict() if one else None,
                "value_of_waiting": self.value_of_waiting if one else None,
                "notes": [
                    {"code": code_of(note), "text": note, "serious": cautions.serious(note)}
                    for note in self.notes
                ],
            }
        )

    def _opening(self, *results: Results) -> tuple[str, str]:
        if not all(any(map(condition.is_of, results)) for condition in self._conditions):
            raise InputError("That decision is of another report. Call decide() on this one.")
        account, changes = self._account, self._changes()
        if self._results.own_model is not None:
            changes.append("Other priors were not tried, since the analyst's own model sets them.")
        elif self._inputs is None:
            changes.append(sentences.NOT_RERUN)
        elif (tried := self.sensitivity()).robust or self.action == WAIT:
            changes.append(plainly(tried))
        else:
            account = replace(account, serious=(*account.serious, plainly(tried)))
        return account.title, self._html("decision", account, changes)

    @cached_property
    def _ruling(self) -> Ruling:
        return ruling_on(self._conditions, self._rule)

    @cached_property
    def _account(self) -> Account:
        return Account(
            self._ruling,
            sentences.lead(self._conditions, self._rule, self._ruling),
            (*self._on_the_estimates(), *self._on_the_rule()),
            tuple(note for note in self.notes if cautions.serious(note)),
            tuple(note for note in self.notes if not cautions.serious(note)),
            tuple(self._warnings()),
        )

    @property
    def _weakest(self) -> Condition:
        """The condition that is least likely to hold."""
        return min(self._conditions, key=lambda own: ruling_on([own], self._rule).probability)

    def _on_the_estimates(self) -> list[str]:
        return [sentences.estimate(condition) for condition in self._conditions]

    def _on_the_rule(self) -> list[str]:
        rule, first = self._rule, self._conditions[0]
        if rule.wait_cost is None:
            said = [sentences.by_probability(rule)]
        else:
            said = [sentences.by_loss(first, self.expected_loss, self.action)]
        if rule.wait_cost is not None or rule.primary_se:
            said.append(sentences.waiting(first, rule, self.value_of_waiting))
        return said + [sentences.too_close(self._ruling)] * self.too_close

    def _warnings(self) -> list[str]:
        return outline.warnings(self._results)

    def _changes(self) -> list[str]:
        """What would change the action, as far as that can be told without a refit."""
        rule, first, action = self._rule, self._conditions[0], self.action
        said: list[str | None] = [sentences.more_data(self._weakest) if action == WAIT else None]
        if rule.wait_cost is not None:
            said.append(sentences.other_cost(first, self.value_of_waiting, self.expected_loss))
        elif len(self._conditions) == 1:
            said.append(sentences.other_threshold(first, rule, action))
        if len(self._conditions) == 1:
            said.append(operating.other_proxy(first, rule, self._results, action))
        return [sentence for sentence in said if sentence]

    def _html(self, template: str, account: Account, changes: list[str]) -> str:
        from ..html import embedded, filled

        picture = embedded(self.plot(), "What the true value could be, against the threshold")
        shown = {"account": account, "changes": changes, "picture": picture}
        primaries = " and ".join(own.terms.primary for own in self._conditions)
        return filled(template, shown | {"primary": primaries})

    def _only(self, what: str) -> Condition:
        if len(self._conditions) > 1:
            raise InputError(f"{what} is for a decision on one estimate. Decide on each in turn.")
        return self._conditions[0]

    def __repr__(self) -> str:
        step = "\nNext: decision.sensitivity() shows whether another prior changes this."
        return self.summary + step * (self._inputs is not None and self._results.own_model is None)

    def _repr_html_(self) -> str:
        return self._html("decision_fragment", self._account, self._changes())


def opening(decision: Decision | None, *results: Results) -> tuple[str, str] | None:
    """The title and the block with which ``report.to_html(decision=)`` opens a page."""
    if not isinstance(decision, Decision | None):
        raise InputError(f"decision must be what report.decide() returned, not {decision!r}.")
    return None if decision is None else decision._opening(*results)  # noqa: SLF001
