"""A decision in words. The terminal, the notebook and the page all use these."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...checks.judge import FAIL, INCONCLUSIVE, PASS
from ...estimate import percent
from ...terms import Measure
from ...verdict.decision import GO, STOP, WAIT, Rule, Ruling, likely
from ...wording import opening
from .conditions import Condition

DOING = {GO: "going", WAIT: "waiting", STOP: "stopping"}
_NOTHING = "next to nothing"
NOT_RERUN = "Other assumptions (priors) were not tried: this report was saved without its rows."


@dataclass(frozen=True)
class Account:
    """All that is said of a decision.

    ``serious`` and ``mild`` are its cautions. ``warnings`` say that the proxy points the wrong way,
    which the probability allows for, but a reader who has seen the proxy must hear at once.
    """

    ruling: Ruling
    lead: str
    reasons: tuple[str, ...]
    serious: tuple[str, ...]
    mild: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        """The action, and whether to doubt it."""
        action = self.ruling.action.capitalize()
        if self.ruling.rival is not None:
            return f"{action}, but too close to call"
        return f"{action}, with caution" if self.serious and self.ruling.action != WAIT else action

    @property
    def status(self) -> str:
        """Which of the page's three colours it takes. A go that is in doubt is not green."""
        if self.ruling.action == GO and not (self.serious or self.ruling.rival):
            return PASS
        return FAIL if self.ruling.action == STOP else INCONCLUSIVE


def lead(conditions: Sequence[Condition], rule: Rule, ruling: Ruling) -> str:
    """The probability, as a clause."""
    only = "only " * (ruling.action == STOP and 0.01 <= ruling.probability < 0.5)
    wanted = ", and that ".join(map(_claim, conditions))
    return f"it is {only}{likely(ruling.probability, rule)} likely that {wanted}."


def _claim(condition: Condition) -> str:
    """The condition as a clause. Against no effect, it is said as "raises" or "is higher"."""
    goal, terms, (first, *others) = condition.goal, condition.terms, condition.entries
    if list(goal.bounds) == [goal.scale.no_effect] and condition.subject.new is None:
        upwards = math.isfinite(goal.above)
        if others:
            way = "higher" if upwards else "lower"
            return f"{terms.subject(first)} is {way} than {terms.compared(others[0], first)}"
        if terms.effect:
            return terms.moves(upwards, first)
    return f"{condition.name} is {condition.wanted}"


def estimate(condition: Condition) -> str:
    found, terms = condition.estimate, condition.terms
    value, lower, upper = terms.ends(found.value, found.lower, found.upper)
    what = "change" if terms.measure == Measure.LIFT else "effect" if terms.effect else "value"
    if len(condition.entries) > 1:
        what = "ratio" if condition.goal.scale.ratio else "difference"
    best = f"The best estimate of the {what}" if what != "value" else "The best estimate"
    if where := _unmeasured(condition):
        best = f"{opening(terms.primary)} has not been measured{where}, so it is predicted. {best}"
    return (
        f"{best} is {value}, and the true {what} is "
        f"{percent(found.level)} likely to lie between {lower} and {upper}."
    )


def _unmeasured(condition: Condition) -> str:
    """Where the primary is predicted, with a leading space. Of two compared, it says which."""
    targets = [condition.terms.where(entry) for entry in condition.entries if entry.target]
    if targets and not (len(condition.entries) > 1 and all(targets)):
        return " here"
    return " or".join(dict.fromkeys(targets))


def by_probability(rule: Rule) -> str:
    go, stop = (f"{100 * bar:.6g}%" for bar in (rule.go_at, rule.stop_at))
    return (
        f"The rule is to go at a chance of {go} or more, stop at {stop} or less, and "
        "wait in between."
    )


def by_loss(condition: Condition, losses: pd.Series, action: str) -> str:
    others = " and ".join(
        f"{_size(condition, loss)} for {DOING[str(name)]}"
        for name, loss in losses.items()
        if name != action
    )
    return (
        f"In terms of {condition.terms.primary}, {DOING[action]} has the least expected loss: "
        f"{_size(condition, losses[action])}, against {others}."
    )


def waiting(condition: Condition, rule: Rule, value: float) -> str:
    terms = condition.terms.of_difference
    how = f"with a standard error of {terms.value(rule.primary_se)}"
    how += " in its logarithm" * condition.goal.scale.ratio
    cost = "" if rule.wait_cost is None else f", and costs {terms.value(rule.wait_cost)}"
    return (
        f"Waiting to measure {terms.primary} {how if rule.primary_se else 'exactly'} is expected "
        f"to save {_size(condition, value)}{cost}."
    )


def _size(condition: Condition, loss: float) -> str:
    """A loss to two digits. The draws cannot resolve one under 1/10,000 of the interval's width."""
    if loss < 1e-4 * (condition.estimate.upper - condition.estimate.lower):
        return _NOTHING
    return condition.terms.of_difference.value(float(f"{loss:.2g}"))


def too_close(ruling: Ruling) -> str:
    return (
        f'The difference between "{ruling.action}" and "{ruling.rival}" is within the error of the '
        "computation (Monte Carlo error) here, so another seed could give either."
    )


def more_data(condition: Condition) -> str:
    primary = condition.terms.primary
    if where := _unmeasured(condition):
        return f"Measuring {primary} itself{where} would narrow the range, and may settle it."
    return f"More data on {primary} would narrow the range, and may settle it."


def other_cost(condition: Condition, saved: float, losses: pd.Series) -> str | None:
    """The cost of waiting at which the action changes, which is the value of waiting."""
    if (size := _size(condition, saved)) == _NOTHING:
        return None
    if losses.idxmin() != WAIT:
        return f'The answer would be "wait" if waiting cost less than {size}.'
    return f'The answer would be "{losses.drop(WAIT).idxmin()}" if waiting cost more than {size}.'


def other_threshold(condition: Condition, rule: Rule, action: str) -> str | None:
    """The threshold at which the probability's rule would give another action."""
    goal, draws = condition.goal, pd.Series(condition.estimate.draws)
    if len(goal.bounds) > 1:
        return None
    upwards = math.isfinite(goal.above)
    go, stop = (draws.quantile(1 - bar if upwards else bar) for bar in (rule.go_at, rule.stop_at))
    found, terms = condition.estimate, condition.terms
    harder, easier = ("raised above", "lowered below")[:: 1 if upwards else -1]

    def shown(bar: float) -> str:
        """To the digits of the estimate's interval."""
        reach = (found.upper - found.lower) / 2
        return terms.ends(bar, bar - reach, bar + reach)[0]

    moved, other = {
        GO: (f"{harder} {shown(go)}", WAIT),
        STOP: (f"{easier} {shown(stop)}", WAIT),
        WAIT: (f"{easier} {shown(go)}", GO),
    }[action]
    return (
        f"Going needs a true value {condition.wanted}. If that threshold were {moved}, "
        f'the answer would become "{other}".'
    )
