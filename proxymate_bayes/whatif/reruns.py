"""Running an analysis again under a change, and reading the decision off each run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from ..checks.judge import NOT_APPLICABLE
from ..data.periods import PeriodSummaries
from ..data.summaries import Summaries
from ..data.units import Units
from ..errors import InputError
from ..estimate import Estimate
from ..notes import code_of
from ..planning.table import HISTORY, OWN_MODEL, require
from ..priors.collection import Priors
from ..verdict.answers import doubted
from ..verdict.conclusion import conclude, with_uses
from ..verdict.rule import OF_ROWS
from ..workflow.analysis import across_domains, analyse
from ..workflow.as_given import as_given
from ..workflow.history import require_usable
from ..workflow.inputs import Inputs, quietly
from ..workflow.planner import DECIDING
from ..workflow.results import Entry, Limit, Results


@dataclass(frozen=True)
class Focus:
    """The one estimate that a decision rests on.

    It is the first target's or, with domains but no target, a new domain's whose proxy is at the
    history's upper quartile, where the slope matters too. With one domain, it is its first arm's.
    """

    label: str
    read: Callable[[Results], Estimate | None]

    @classmethod
    def of(cls, results: Results) -> Focus:
        if results.predictor is None or results.summaries is None:
            first = results.headline[0] if results.headline else Entry(None)
            label = " for ".join(filter(None, ["the estimate", first.label]))

            def read(run: Results) -> Estimate | None:
                return next((e.estimate for e in run.headline if e.label == first.label), None)

            return cls(label, read)
        targets, history = results.summaries.targets, results.summaries.historical
        if summaries := results.index and results.summaries:
            return cls._of_index(summaries)
        proxy, se = float(np.quantile(history.proxy, 0.75)), float(np.median(history.proxy_se))
        value = history.proxy_scale.shown(proxy)
        label = f"the prediction for a new domain with proxy {value:.4g} and SE {se:.2g}"
        if len(targets):
            proxy, se = targets.proxy[0], targets.proxy_se[0]
            label = f"the prediction for {targets.names[0]}"
        if (results.pooled_predictor is not None or results.running) and results.headline:
            return cls(label, lambda r: r.headline[0].estimate if r.headline else None)
        return cls(label, lambda r: r.new_domain.predict(proxy, se) if r.new_domain else None)

    @classmethod
    def _of_index(cls, summaries: Summaries) -> Focus:
        like = summaries.targets if len(summaries.targets) else summaries
        at = 0 if len(summaries.targets) else np.argsort(like.proxy)[3 * len(like) // 4]
        name = like.names[at] if len(summaries.targets) else f"a new domain like {like.names[at]}"
        row = like.take(np.array([at])).metrics
        assert row is not None
        row = replace(row, correlation=np.full(row.values.shape, np.nan))
        return cls(
            f"the prediction for {name}", lambda r: r.index.predict(row) if r.index else None
        )

    def shown(self, results: Results) -> Estimate | None:
        """The estimate on the user's scale."""
        found = self.read(results)
        return results.scale.estimate(found) if found and results.predictor else found

    def row(self, results: Results) -> dict[str, Any]:
        e = self.shown(results)
        value, lower, upper = (np.nan,) * 3 if e is None else (e.value, e.lower, e.upper)
        return {"estimate": value, "lower": lower, "upper": upper, "verdict": results.verdict}


def most_moved(before: Results, after: Results) -> str:
    """Among several estimates, the one with the bound that moves furthest, for its width."""
    new = {entry.label: entry.estimate for entry in after.entries}
    moves = {
        entry.label: max(abs(b.lower - a.lower), abs(b.upper - a.upper)) / (a.upper - a.lower)
        for entry in before.entries
        if (a := entry.estimate) and (b := new.get(entry.label)) and a.upper > a.lower
    }
    label = max(moves, key=lambda name: moves[name], default="")
    several = len(moves) > 1 and moves[label] > 0
    return f"{label or 'all rows'}: {moves[label]:.0%} of its width" if several else ""


def changed_uses(before: Results, after: Results) -> str:
    """The uses whose answer differs between two runs."""
    new = {use.name: use.answer for use in after.uses}
    changed = (use for use in before.uses if new.get(use.name, use.answer) != use.answer)
    return "; ".join(f"{use.name}: {use.answer} to {new[use.name]}" for use in changed)


def changed_checks(before: Results, after: Results) -> str:
    """The checks whose status differs between two runs, those that explain the verdict first."""
    deciding = DECIDING["estimate" if before.predictor is None else "domain"]
    old, new = (
        {
            (f.check, f.stage, f.domain, f.segment, f.arm, f.category): f.status
            for f in run.findings
            if f.status != NOT_APPLICABLE
        }
        for run in (before, after)
    )
    changes = (
        f"{key[0]}: {old[key]} to {new[key]}"
        for key in sorted(old, key=lambda key: key[0] not in deciding)
        if new.get(key, old[key]) != old[key]
    )
    return "; ".join(dict.fromkeys(changes))


class Rerun:
    """Runs the part of an analysis that is across domains again, under a change.

    Where the model of rows answers, that is the pooled fit and the Domain Level, on the domains'
    own results, which are made once. Otherwise it is the Domain Level alone.
    """

    def __init__(self, results: Results, inputs: Inputs) -> None:
        self._results, self._inputs = results, quietly(inputs)
        self.pooled = results.pooled_predictor is not None or results.running
        if self.pooled:
            first = analyse(self._inputs)  # Its inputs hold any index as it was fitted.
            self._inputs, self._domains = first.inputs, first.domains

    def under(self, priors: Priors) -> Results:
        inputs, summaries = self._inputs.under(priors=priors), self._results.summaries
        if self.pooled:
            return conclude(across_domains(inputs, self._domains))
        assert summaries is not None
        return with_summaries(self._results, inputs, summaries)

    def without(self, name: str) -> Results:
        """Leaves out a historical domain or, among summaries, a cluster of them."""
        if self.pooled:
            kept = [domain for domain in self._domains if domain.name != name]
            return conclude(across_domains(self._inputs, kept))
        assert self._results.summaries is not None
        history = self._results.summaries.historical
        kept_rows = np.array(history.cluster or history.names, dtype=object) != name
        return with_summaries(self._results, self._inputs, history.take(kept_rows), name)


def rerunnable(inputs: Inputs | None, what: str) -> Inputs:
    """The inputs of an analysis that can be run again, as a user's own model cannot."""
    if inputs is None:
        raise InputError(
            f"{what} needs the unit-level rows, and this report was saved without them. "
            "Run pb.validate on the data again, or save with rows=True (--save-rows)."
        )
    require(
        "sensitivity()", inputs.route, [OWN_MODEL] * (inputs.context.settings.model is not None)
    )
    return inputs


def under(results: Results, inputs: Inputs, priors: Priors) -> Inputs:
    """The inputs under these priors, with the earlier draws reweighted where that is reliable."""
    if priors.history is not None:
        require(HISTORY, inputs.route)
        assert inputs.summaries is not None
        require_usable(priors.history, inputs.summaries)
    reusing = replace(inputs.context.sampler, earlier=results.fits, progress=False)
    return inputs.under(priors=priors, sampler=reusing)


def estimates_of(inputs: Inputs) -> Results:
    """The estimates alone. No check is run and no verdict is reached, as neither moves them."""
    return as_given(analyse(unchecked(inputs)).results)


def unchecked(inputs: Inputs) -> Inputs:
    return quietly(inputs.under(judge=replace(inputs.context.judge, definitions=())))


def quick_estimates(inputs: Inputs) -> Results:
    """As `estimates_of`, but a fit that fails is marked so, and never waits for NUTS."""
    quiet = unchecked(inputs)
    sampler = replace(quiet.context.sampler, method="importance")
    return as_given(analyse(quiet.under(sampler=sampler)).results)


def correlation_withheld(results: Results) -> bool:
    """Whether the user left out a correlation of the two sampling errors that could matter."""
    if results.watched is not None:
        return "no_correlation" in map(code_of, results.notes)
    return "correlation_withheld" in map(code_of, results.notes) and both_noisy(results)


def both_noisy(results: Results) -> bool:
    """Whether some historical domain has an SE for both its proxy and its primary."""
    assert results.summaries is not None
    history = results.summaries.historical
    return bool((history.proxy_se * history.primary_se).any())


def with_correlation(summaries: Summaries, value: float, keep_given: bool) -> Summaries:
    """The summaries with this correlation of the sampling errors."""

    def assumed(given: Array) -> Array:
        return np.where(np.isnan(given) | (not keep_given), value, given)

    if (rows := summaries.metrics) is not None:
        rows = replace(rows, correlation=np.where(rows.ses > 0, assumed(rows.correlation), np.nan))
    return replace(summaries, correlation=assumed(summaries.correlation), metrics=rows)


def assuming_correlation(inputs: Inputs, value: float) -> Inputs:
    """A table of domains or of periods, with this correlation wherever the user gave none."""
    if inputs.summaries is not None:
        return replace(inputs, summaries=with_correlation(inputs.summaries, value, True))
    assert inputs.history is not None and isinstance(inputs.history.periods, PeriodSummaries)
    periods = inputs.history.periods  # which hold 0 for a missing correlation
    periods = replace(
        periods, correlation=np.where(periods.correlation, periods.correlation, value)
    )
    return replace(inputs, history=replace(inputs.history, periods=periods))


def with_summaries(
    results: Results, inputs: Inputs, summaries: Summaries, left_out: str | None = None
) -> Results:
    """The Domain Level alone, on these summaries. What the lower levels ruled out stays out."""
    judge = inputs.context.judge
    only = quietly(inputs.under(judge=replace(judge, definitions=tuple(judge.at("domain")))))
    run = conclude(analyse(replace(only, summaries=summaries, parts=(), executor=None)))
    severe = {a.domain for a in results.adjustments if a.adjustment == "fallbacks" and a.applied}
    failed = {name for name, fit in results.fits.items() if not fit.diagnostics.converged}
    ruled_out = severe - {left_out} or failed - set(run.fits) or Limit.BY_SIZE in results.limits
    uses = [*run.uses, *(use for use in results.uses if use.name in OF_ROWS)]
    return with_uses(run, doubted(uses, "But a lower level rules it out.") if ruled_out else uses)


def with_units(inputs: Inputs, change: Callable[[str | None, Units], Units]) -> Results:
    """The whole analysis, with each domain's rows changed."""
    parts = tuple(
        replace(p, units=change(p.name, p.read()[0].of_kind(inputs.kind))) for p in inputs.parts
    )
    return conclude(analyse(replace(quietly(inputs), parts=parts)))
