"""What ``decision.sensitivity()`` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...progress import tracked
from ...verdict.decision import Rule, likely
from ...whatif import reruns
from ...whatif.prior_sensitivity import candidates
from ...workflow.inputs import Inputs
from ...workflow.results import Results
from ..display import Shown
from .conditions import Condition, ruling_on

#: Tried where the user gave no correlation of the two sampling errors. Two estimates from the same
#: units usually err the same way, so most are positive.
_CORRELATIONS = (-0.5, 0.0, 0.5, 0.9)


class DecisionSensitivity(Shown):
    """Whether the action survives other priors, and other correlations where none was given.

    Attributes
    ----------
    table
        A row for each prior, the report's own first, and then one for each assumed correlation:
        prior, probability, action, too_close, correlation, and the estimate with its lower and
        upper ends. With several conditions, the estimate is the first one's.
    """

    def __init__(
        self,
        conditions: Sequence[Condition],
        rule: Rule,
        results: Results,
        inputs: Inputs,
        priors: Any,
    ) -> None:
        self._rule, rows = rule, [_row(results.priors.name, np.nan, conditions, rule)]
        others = list(_others(results, inputs, priors))
        progress = inputs.context.sampler.progress
        for name, correlation, changed in tracked(others, "Priors", len(others), progress):
            runs = zip(conditions, self._runs(changed, len(conditions)), strict=True)
            again = [Condition.of(c.subject, c.goal, run) for c, run in runs]
            rows.append(_row(name, correlation, again, rule))
        self.table = pd.DataFrame(rows)

    def _runs(self, changed: Inputs, conditions: int) -> list[Results]:
        """For each condition, the results to read it from."""
        return [reruns.estimates_of(changed)] * conditions

    @property
    def robust(self) -> bool:
        """Whether the action is the same in every row."""
        return self.table["action"].nunique() == 1

    @property
    def _plainly(self) -> str:
        assumptions = "other starting assumptions (priors)"
        if self._unmoved:
            return f"This estimate does not depend on the {assumptions} that were tried."
        if self.robust:
            same = f"Trying {assumptions} did not change it: the chance {self._span}."
            return f"{same} {self._close}".strip()
        return f"With {assumptions} the answer changes: it is {self._changes}."

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        table, own = self.table, self.table["action"][0]
        priors = int(table["correlation"].isna().sum())
        tried = f"each of the {priors} priors" if priors > 1 else "the report's own priors"
        tried = "both priors" if priors == 2 else tried
        if priors < len(table):
            tried += f", and with {len(table) - priors} correlations of the two sampling errors"
        if len(table) == 1:
            said = f'The answer is "{own}". No prior but the report\'s own was tried.'
        elif self._unmoved:
            said = f'The answer is "{own}". None of these priors enters this estimate.'
        elif self.robust:
            said = f'answer is "{own}" under {tried}. The probability {self._span}.'
            said = f"The {said} {self._close}" if self._close else f"Robust: the {said}"
        else:
            said = f'Not robust: the answer is "{own}" as reported, but {self._changes}.'
        hidden = ["correlation", *["too_close"] * (not table["too_close"].any())]
        return [said], table.drop(columns=hidden)

    @property
    def _unmoved(self) -> bool:
        return bool(self.table[["estimate", "lower", "upper"]].nunique().max() == 1)

    @property
    def _span(self) -> str:
        low, high = (self._likely(p) for p in self.table["probability"].agg(["min", "max"]))
        return f"stays {low}" if low == high else f"runs from {low} to {high}"

    @property
    def _changes(self) -> str:
        others = self.table[self.table["action"] != self.table["action"][0]]
        return "; and ".join(
            f'"{action}" {" or ".join(map(self._where, rows.to_dict("records")))}'
            for action, rows in others.groupby("action", sort=False)
        )

    @property
    def _close(self) -> str:
        """A sentence that names the rows which are too close to call, if there are any."""
        rows = self.table[self.table["too_close"]].to_dict("records")
        return f"But it is too close to call {' or '.join(map(_under, rows))}." if rows else ""

    def _where(self, row: dict[Any, Any]) -> str:
        close = ", too close to call" * row["too_close"]
        return f"{_under(row)} ({self._likely(row['probability'])}{close})"

    def _likely(self, probability: float) -> str:
        return likely(probability, self._rule)


def plainly(tried: DecisionSensitivity) -> str:
    """The conclusion for the page, whose readers may not know what a prior is."""
    return tried._plainly  # noqa: SLF001


def _under(row: dict[Any, Any]) -> str:
    if np.isnan(row["correlation"]):
        return f'under the prior "{row["prior"]}"'
    return f"if the sampling errors have a correlation of {row['correlation']:g}"


def _others(results: Results, inputs: Inputs, priors: Any) -> Iterator[tuple[str, float, Inputs]]:
    """Each rerun's name, the correlation that it assumes, and its inputs."""
    for name, candidate in list(candidates(priors, results.priors).items())[1:]:
        yield name, np.nan, reruns.under(results, inputs, candidate)
    for value in _CORRELATIONS if reruns.correlation_withheld(results) else ():
        name = f"{results.priors.name}, correlation {value:g}"
        yield name, value, reruns.assuming_correlation(inputs, value)


def _row(
    name: str, correlation: float, conditions: Sequence[Condition], rule: Rule
) -> dict[str, Any]:
    found, estimate = ruling_on(conditions, rule), conditions[0].estimate
    return {
        "prior": name,
        "probability": found.probability,
        "action": found.action,
        "too_close": found.rival is not None,
        "correlation": correlation,
        "estimate": estimate.value,
        "lower": estimate.lower,
        "upper": estimate.upper,
    }
