"""Finds the rows of a table of trials that are a meta-analysis of the others."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._types import Array
from .summaries import Summaries

_MODEL = r"(?:(?:random|fixed|common|equal|mixed)[ -]?effects?|re|fe|ee|d\+l|i-v|m-h|dl|iv|reml)"
_WHOLE = r"(?:overall|pooled|sub-?total|summary|combined|total|meta-?analysis|average|mean|all)"
_NOUN = r"(?:model|effects?|estimates?|results?|trials|studies|experiments|tests|analysis|[hor]r)"
_OTHER_WORDS = (
    "totals|sum|avg|aggregate|global|gesamt|insgesamt|summe|ensemble|totale|totaal|totalt|razem|"
    "итого|всего|合计|总计|合計|全体|합계"
)
#: Names that no trial has. Brackets, as in "Total (95% CI)", are taken off first.
_CERTAIN = re.compile(
    rf"(?:weighted |grand )?(?:{_MODEL}|{_WHOLE})(?:[ ,:]+(?:{_MODEL}|{_WHOLE}|{_NOUN}))+"
    r"(?: for .*)?|overall|pooled|sub-?total|meta-?analysis|prediction interval"
    r"|(?:random|fixed|common|equal)[ -]?effects?|(?:weighted|grand) (?:mean|average|total)"
)
#: Names that a trial might have too: there is one called TOTAL.
_POSSIBLE = re.compile(rf"(?:{_WHOLE}|{_MODEL}|{_OTHER_WORDS})\b.*")
#: How near a row must be to the others' pooled result, allowing for rounding and for the method.
_NEAR_IN_SES, _NEAR_IN_SIZE = 0.25, 0.15
#: Fewer other rows than this would match their own pooled result by chance.
_LEAST_OTHERS = 3


def named_as_pooled(rows: Summaries, names: Sequence[str]) -> Array:
    """The rows whose name says so. A name that a trial could have needs the numbers' support."""
    plain = [" ".join(re.sub(r"[(\[].*|[*:]+\s*$", "", name).lower().split()) for name in names]
    past = ~np.isnan(rows.primary)
    certain = past & [bool(_CERTAIN.fullmatch(name)) for name in plain]
    possible = past & ~certain & [bool(_POSSIBLE.fullmatch(name)) for name in plain]
    others = past & ~certain & ~possible
    if others.sum() < 2:
        return certain
    for value, se in _outcomes(rows):
        possible &= (value[others].min() <= value) & (value <= value[others].max())
        widest = max(_pooled(value[others], se[others])[1]) if se[others].all() else np.inf
        possible &= se <= (1 + 3 * _NEAR_IN_SIZE) * widest
    return certain | possible


def equal_to_pooled(history: Summaries) -> Array:
    """The rows whose estimates and SEs are, for both outcomes, those of the other rows pooled.

    An outcome with no SEs is pooled with the other's weights. It is weaker evidence, so the other
    must then be nearer.
    """
    count, outcomes = len(history), _outcomes(history)
    known = [se for _, se in outcomes if se.all()]
    found = np.full(count, count > _LEAST_OTHERS and bool(known))
    strictness = 1 if len(known) == 2 else 3
    for value, own in outcomes:
        for row in np.flatnonzero(found):
            others, se = np.delete(value, row), np.delete(own if own.all() else known[0], row)
            means, errors = _pooled(others, se)
            if own.all():
                near = abs(value[row] - means) <= _NEAR_IN_SES / strictness * errors
                near &= abs(own[row] / errors - 1) <= _NEAR_IN_SIZE / strictness
            else:
                near = abs(value[row] - means) <= others.std() / np.sqrt(len(others))
            found[row] = near.any()
    return found


def _outcomes(rows: Summaries) -> list[tuple[Array, Array]]:
    return [(rows.proxy, rows.proxy_se), (rows.primary, rows.primary_se)]


def _pooled(value: Array, se: Array) -> tuple[Array, Array]:
    """The common-effect and the DerSimonian-Laird means, and their SEs."""
    weights = se**-2.0
    q = weights @ (value - np.average(value, weights=weights)) ** 2
    trace = weights.sum() - weights @ (weights / weights.sum())
    tau2 = max(q - len(value) + 1, 0) / trace if trace > 0 else 0.0
    both = 1 / (se**2 + np.array([[0.0], [tau2]]))
    return both @ value / both.sum(axis=1), both.sum(axis=1) ** -0.5
