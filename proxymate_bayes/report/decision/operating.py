"""What ``decision.operating()`` returns, and which new study it assumes."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError
from ...estimate import spread
from ...planning.values import is_number
from ...verdict.decision import ACTIONS, Rule, ruling
from ...verdict.operating import NewDomain, Repeat, Study, chances, changes
from ...workflow.results import Entry, Results
from ..text import wrapped
from .conditions import Condition

#: By default, this many effects, out to this many posterior SDs beyond the thresholds.
_EFFECTS, _SDS = 33, 4.0
#: How many proxy values are tried across the past ones' range, for what would change the action.
_PROXIES = 12


class Operating(pd.DataFrame):
    """The chance of ``go``, ``wait`` and ``stop`` at each true ``effect``.

    Anything made from it, such as ``table.round(2)``, is a plain DataFrame.
    """

    @property
    def assumes(self) -> str:
        """What is assumed of the new domain."""
        return self.attrs["assumes"]

    def __repr__(self) -> str:
        return "\n".join([*wrapped(self.assumes), "", repr(self.round(dict.fromkeys(ACTIONS, 3)))])

    def _repr_html_(self) -> str:
        cells = self.round(dict.fromkeys(ACTIONS, 3)).to_html(border=0)
        said = f"<p>{escape(self.assumes)}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{said}{cells}</div>'


def operating(condition: Condition, rule: Rule, results: Results, given: Any) -> Operating:
    (study, assumes), limits = _study(condition, results), condition.limits
    effects = _spanning(condition, limits) if given is None else _checked(given, limits, condition)
    found = chances(study, _action(condition, rule), effects.tolist(), results.about["seed"])
    table = Operating({"effect": effects, **dict(zip(ACTIONS, found.T, strict=True))})
    table.attrs["assumes"] = assumes
    return table


def other_proxy(condition: Condition, rule: Rule, results: Results, action: str) -> str | None:
    """For a prediction: the nearest values of its proxy at which the action would differ.

    Only the range of the past proxies and its own is searched, since the line is unknown elsewhere.
    """
    predictor, own = results.new_domain, condition.subject.proxy(results)
    if predictor is None or own is None or results.row_index is not None or results.running:
        return None
    (proxy, se), said = own, []
    low, high = min(predictor.least_proxy, proxy), max(predictor.most_proxy, proxy)
    grid = np.linspace(low, high, _PROXIES)
    found = changes(NewDomain(predictor, se), _action(condition, rule), grid)
    sides = {
        "below": [(c.reading, c.before) for c in found[::-1] if c.reading < proxy],
        "above": [(c.reading, c.after) for c in found if c.reading > proxy],
    }

    def shown(value: float) -> str:
        ends = predictor.proxy_scale.shown(value + np.array([0, -1, 1]) * (high - low) / 4)
        return results.terms.ends(*ends)[0]

    for side, others in sides.items():
        if nearest := next((other for other in others if other[1] != action), None):
            said.append(f'"{nearest[1]}" if that were {side} about {shown(nearest[0])}')
    if not said:
        return None
    return (
        f"The estimate rests on {results.terms.proxy}, which gave {shown(proxy)}. The answer would "
        f"be {', and '.join(said)}."
    )


def _action(condition: Condition, rule: Rule) -> Callable[[Array], str]:
    return lambda draws: ruling(rule, [condition.goal], [draws], len(draws)).action


def _study(condition: Condition, results: Results) -> tuple[Study, str]:
    """The new study, and a sentence that describes it."""
    terms, own = results.terms, condition.subject.proxy(results)
    by_the_line = results.pooled_predictor is None and not results.running
    if own is not None and results.predictor is not None and by_the_line:
        se = own[1] * results.proxy_scale.derivative(own[0])
        return NewDomain(results.predictor, own[1]), (
            f"This assumes a new {terms.domain} from the same population as the past ones, on the "
            f"line fitted to them, with {terms.proxy} measured to an SE of {se:.2g}"
            f"{' in its logarithm' * results.proxy_scale.ratio} and "
            f"{terms.primary} not measured. The past {terms.domains} stay as they are."
        )
    entry, subtracted = condition.entries[0], len(condition.entries) > 1
    pooled = [e.estimate.draws for e in _pooled_with(entry, results) if e.estimate]
    others = np.array(pooled) if len(pooled) > 1 else None
    bounded = np.isfinite(condition.limits).all() and not (subtracted or terms.effect)
    bounds = condition.limits if bounded else None
    study = Repeat(condition.estimate.draws, condition.goal.scale, others, subtracted, bounds)
    if results.watched is not None:
        return study, (
            f"This assumes a new period, measured as precisely as this one, in which {terms.proxy} "
            f"moves as far as {terms.primary} implies. A change in {terms.primary} that "
            f"{terms.proxy} does not show would be missed more often. It is an approximation."
        )
    if others is None:
        return study, (
            "This assumes a new study of the same design and size, whose error is distributed as "
            "this estimate's is, and whose prior has little weight. It is an approximation."
        )
    kind = terms.domain if entry.segment is None else "segment"
    return study, (
        f"This assumes a new {f'pair of {kind} estimates' if subtracted else kind} from the same "
        f"population as the others, measured as precisely as this one. Pooling pulls the estimate "
        "towards the others, as in a normal model. It is an approximation, and a rough one for a "
        "true value far from theirs."
    )


def _pooled_with(entry: Entry, results: Results) -> list[Entry]:
    """The estimates of the same kind that the entry's fit borrows from."""
    if results.watched is not None:  # Its periods share the proxy's bias, and no mean.
        return []
    fit = results.fits.get(entry.fit or "")
    if not (entry.target or entry.borrowed >= 0 or (fit and fit.kind == "meta_regression")):
        return []
    kind = entry.column, entry.category, entry.segment and entry.domain
    return [
        e
        for e in results.entries
        if (e.column, e.category, e.segment and e.domain) == kind and not e.target
    ]


def _spanning(condition: Condition, limits: tuple[float, float]) -> Array:
    scale = condition.goal.scale
    bars = scale.fitted(np.array(condition.goal.bounds))
    reach = _SDS * spread(scale.fitted(condition.estimate.draws))
    ends = np.clip([bars[0] - reach, bars[-1] + reach], *limits)
    return scale.shown(np.linspace(ends[0], ends[1], _EFFECTS + 2)[1:-1])


def _checked(given: Any, limits: tuple[float, float], condition: Condition) -> Array:
    effects = list(given) if pd.api.types.is_list_like(given) else [given]
    if not effects or not all(map(is_number, effects)):
        raise InputError(f"effects must be one or more finite numbers, not {given!r}.")
    if condition.goal.scale.ratio and min(effects) <= 0:
        raise InputError("The estimates are ratios here, so each effect must be a ratio above 0.")
    low, high = limits
    if min(effects) <= low or max(effects) >= high:
        raise InputError(
            f"Each effect is a true value, so must be over {low:g} and under {high:g}."
        )
    return np.array(effects, dtype=float)
