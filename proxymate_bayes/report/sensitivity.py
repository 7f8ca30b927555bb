"""What ``report.sensitivity()`` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.effect_scale import DIFFERENCE, EffectScale
from ..errors import InputError, listing, unknown
from ..whatif import data_sensitivity, prior_sensitivity
from ..whatif.power_scaling import power_scaling
from ..whatif.reruns import Focus
from ..wording import chance
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from .display import Shown

_ASSUMPTIONS = {
    "tau_scale": "the scale of τ's prior is multiplied by",
    "correlation": "the error correlation is",
}
#: Rules of thumb for a change that matters: in the probability of a sign, and in an end of the
#: interval as a share of its width. A quarter of a 95% interval is about one posterior SD.
_SIGN_MOVES, _END_MOVES = 0.1, 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Tipping(Shown):
    """The decision along two assumptions.

    Attributes
    ----------
    table
        The estimate, the verdict and the sign at each multiple of the τ prior's scale, and at
        each assumed error correlation.
    points
        The values at which the verdict or the sign changes.
    """

    subject: str
    table: pd.DataFrame
    points: pd.DataFrame
    _scale: EffectScale = DIFFERENCE

    def plot(self) -> Any:
        from .plots.decisions import tipping

        return tipping(self.subject, self.table, self.points, self._scale)

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        sentences = [
            f"Where {_ASSUMPTIONS[p['assumption']]} {p['value']:.2g}, "
            f"the {p['changes']} goes from {p['below']} to {p['above']}."
            for p in self.points.to_dict("records")
        ]
        return sentences or [
            "Neither the verdict nor the sign changes anywhere in this range."
        ], self.table


class Sensitivity(Shown):
    """Whether the decision survives other priors, and other views of the data.

    Attributes
    ----------
    subject
        What the estimates in the tables are of.
    table
        A row for each prior, the report's own first: prior, estimate, lower, upper, verdict,
        changed_checks, method (whether the draws were reweighted or refitted), changed_uses,
        most_moved (of all the domains and segments, the one whose interval moves furthest), and
        p_positive and p_negative (the probability of each side of no effect).
    """

    def __init__(self, results: Results, inputs: Inputs, priors: Any) -> None:
        candidates = prior_sensitivity.candidates(priors, results.priors)
        self._unjudged = not (results.judged and results.uses)
        self._saved = results.verdict if results.judged and not results.uses else None
        if self._unjudged:
            results = prior_sensitivity.rerun(results, inputs, results.priors)
        self._results, self._inputs = results, inputs
        self.subject = Focus.of(results).label
        self.table, self._answers = prior_sensitivity.under_priors(results, inputs, candidates)
        self.table.loc[0, "verdict"] = self._saved or results.verdict

    @property
    def robust(self) -> bool:
        """Whether the verdict is the same under every prior. The estimate may still move."""
        return bool((self.table["verdict"][1:] == self._results.verdict).all())

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's sensitivity to power-scaling prior and likelihood, diagnosed."""
        return power_scaling(self._results, self._inputs)

    def tipping(self) -> Tipping:
        """The τ prior's scale, and the error correlation, at which the decision changes."""
        if self._results.summaries is None:
            raise InputError("Tipping points are of the Domain Level, which did not run.")
        found = prior_sensitivity.tipping(self._results, self._inputs)
        return Tipping(self.subject, *found, self._results.scale)

    def influence(self) -> pd.DataFrame:
        """The decision without each domain in turn. ``shift`` is in posterior SDs."""
        return data_sensitivity.influence(self._results, self._inputs)

    def labels(self, drop: Any = None, weights: Any = None) -> pd.DataFrame:
        """The decision with labels dropped or other weights; by default, five standard changes.

        ``drop`` (True or False) and ``weights`` hold one value for each row of the data.
        """
        return data_sensitivity.other_labels(self._results, self._inputs, drop, weights)

    def selection(
        self, odds_ratios: Sequence[float] = (0.25, 0.5, 0.8, 1, 1.25, 2, 4)
    ) -> pd.DataFrame:
        """The estimate if a row's odds of being labelled also depended on its unseen primary.

        An odds ratio is for a positive row against a negative one, or for one SD more of a
        continuous primary. For an effect it applies to the arm and not to the control.
        """
        return data_sensitivity.hidden_selection(self._results, self._inputs, odds_ratios)

    def plot(self, name: str = "priors") -> Any:
        """A Figure of ``priors``, ``tipping``, ``influence``, ``labels`` or ``selection``."""
        from .plots import decisions

        level, scale = self._results.about["level"], self._results.scale
        forest = partial(decisions.forest, subject=self.subject, level=level, scale=scale)
        plots = {
            "priors": lambda: forest(self.table, "prior", "Under other priors"),
            "tipping": lambda: self.tipping().plot(),
            "influence": lambda: forest(self.influence(), "left_out", "Without each domain"),
            "labels": lambda: forest(self.labels(), "change", "With other labels or weights"),
            "selection": lambda: decisions.selection(self.selection(), level),
        }
        if name not in plots:
            raise unknown("sensitivity plot", name, plots)
        return plots[name]()

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        own, count = self._results.verdict, len(self.table)
        sentences = [f"Robust: the verdict is {own} under each of the {count} priors."]
        if moves := self._moves():
            sentences = [
                f"The estimate depends on the prior, although the verdict is {own} under each of "
                f"the {count} priors."
            ]
        if count == 1:
            sentences = [f"The verdict is {own}. No prior but the report's own was tried."]
        if not self.robust:
            others = self.table[1:].query("verdict != @own")
            changes = ", ".join(
                f"{v} under {p}" for p, v in zip(others["prior"], others["verdict"], strict=True)
            )
            sentences = [f"Not robust: the verdict is {own} under its own priors, but {changes}."]
        sentences += moves
        changed = self.table[self.table["changed_uses"] != ""]
        sentences += [
            f"Uses that change under {prior}: {uses}."
            for prior, uses in zip(changed["prior"], changed["changed_uses"], strict=True)
        ] or ["No use changes its answer."] * (count > 1)
        if self._unjudged:
            saved = f"was saved as {self._saved}, before there were uses"
            why = saved if self._saved else "ran no check"
            sentences.insert(0, f"The report {why}, so it was judged here.")
        for diagnosis, rows in self.parameters.groupby("diagnosis"):
            if diagnosis not in ("data-driven", "prior-sensitive"):
                models = rows["fit"].map(
                    lambda name: self._results.fits[name].kind.replace("_", "-")
                )
                sentences += [
                    f"{str(diagnosis).capitalize()} in the {model} model: {listing(own.unique())}."
                    for model, own in rows["parameter"].groupby(models, sort=False)
                ]
        sentences.append(f"Under each prior, {self.subject} is:")
        hidden = ["method", "changed_uses", "p_negative"]
        hidden += ["p_positive"] * bool((self.table["p_positive"] == 1).all())
        return sentences, self.table.drop(columns=hidden)

    def _moves(self) -> list[str]:
        """A sentence on the sign and one on the interval, for each that a prior changes much."""
        each, said = self._answers, []
        by_subject = each.groupby("subject", sort=False)
        own = by_subject.transform("first")
        sides = each.assign(side=np.sign(each["lower"]) + np.sign(each["upper"]))
        swing = by_subject["p_positive"].agg(np.ptp)
        crosses = sides.groupby("subject", sort=False)["side"].nunique() > 1
        if len(swing := swing[crosses | (swing > _SIGN_MOVES)]):
            rows = each[each["subject"] == swing.idxmax()].sort_values("p_positive")
            low, high = (
                f"{chance(rows['p_positive'].iloc[at])} under {rows['prior'].iloc[at]}"
                for at in (0, -1)
            )
            said.append(
                "How sure the sign is depends on the prior: the probability that "
                f"{swing.idxmax()} is above {self._results.scale.no_effect:g} runs from {low} to "
                f"{high}."
            )
        ends = ["lower", "upper"]
        moved = (each[ends] - own[ends]).abs().max(axis=1) / (own["upper"] - own["lower"])
        if moved.max() > _END_MOVES:
            row = each.loc[moved.idxmax()]
            said.append(
                f"Under {row['prior']}, one end of the interval for {row['subject']} moves by "
                f"{moved.max():.0%} of that interval's width."
            )
        return said
