"""Chances of a label that were given as weights, which are one over those chances."""

from __future__ import annotations

import re

import numpy as np

from .._types import Array
from ..read.cells.guess import Guess
from .summary_slips import header_words
from .units import Units

_CHANCE_WORD = re.compile(r".*prob(s|abilit(y|ies))?|chances?|propensity|pik?|p|rate|frac(tion)?")
_WEIGHT_WORDS = {"weight", "weights", "wt", "w", "inv", "inverse", "ipw"}
#: Standard errors that chance does not explain, and that it does.
_CLEAR, _CLOSE = 3.5, 2.0


def inverted(column: str, units: Units) -> tuple[Guess, bool] | None:
    """The other reading, if the weights seem to be chances; and whether that is beyond doubt."""
    assert units.weights is not None
    given, labelled = units.weights, units.labelled
    own = given[labelled]
    if len(own) < 2 or own.min() <= 0 or np.ptp(own) == 0 or own.max() > 100:
        return None
    words, fractions = header_words(column), own.max() <= 1
    signs = [any(map(_CHANCE_WORD.fullmatch, words)) and not words & _WEIGHT_WORDS]
    if not units.complete:
        as_weights, as_chances = (_imbalance(units, weights) for weights in (own, 1 / own))
        signs += [
            fractions and as_chances < max(as_weights, _CLOSE) and _adds_up(own, len(units)),
            as_weights > _CLEAR and as_chances < _CLOSE,
            _higher_where_labelled(own, np.delete(given, labelled)),
        ]
    if not any(signs):
        return None
    doubt = (
        f"Column {column!r} seems to hold each row's chance of a label, but weights are one over "
        f"those chances. If so, give a column of 1 / {column}."
    )
    other = np.divide(1, given, out=np.full(len(given), np.nan), where=given > 0)
    return Guess(column, other, doubt, "with one over them"), fractions and sum(signs) > 1


def _adds_up(chances: Array, rows: int) -> bool:
    """Whether Horvitz and Thompson's estimate of the number of rows, Σ 1 / p, finds it."""
    error = np.sqrt(np.sum((1 - chances) / chances**2))
    return bool(abs(np.sum(1 / chances) - rows) < min(_CLEAR * error, rows / 2))


def _imbalance(units: Units, weights: Array) -> float:
    """By how many SEs the labelled rows' weighted mean proxy misses that of all the rows."""
    away = weights * (units.proxy[units.labelled] - units.proxy.mean())
    return float(abs(away.sum()) / (np.sqrt(away @ away) or 1.0))


def _higher_where_labelled(own: Array, others: Array) -> bool:
    """Labelled rows have the higher chances, and so the lower weights. A filler says nothing."""
    others = others[np.isfinite(others) & (others > 0)]
    if len(others) < 2 or np.ptp(others) == 0:
        return False
    own, others = np.log(own), np.log(others)
    error = np.append(own, others).std() * np.sqrt(1 / len(own) + 1 / len(others))
    return bool(own.mean() - others.mean() > _CLEAR * error)
