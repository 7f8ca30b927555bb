"""Notices columns that are not what they were given as: ratios, variances and SDs."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._types import Array
from ..read.table import Table
from .summary_columns import Given, Side

_RATIO_WORDS = {"hr", "or", "rr", "irr", "ahr", "aor", "hazard", "odds"}
_LOG_WORDS = {"log", "ln", "logarithm"}
_VARIANCE_WORDS = {"v", "vi", "var", "variance", "variances"}
_SD_WORDS = {"sd", "std", "stdev", "stddev", "deviation", "sigma"}
_SE_WORDS = {"se", "sem", "err", "error", "mean", "posterior", "bootstrap"}
#: An estimate this far from its interval's middle, as a share of the width, is lopsided.
_LOPSIDED = 0.075
#: The span of nearly all published hazard, odds and risk ratios, and of a table's typical one.
_RATIOS, _TYPICAL_RATIOS = (0.15, 4.0), (0.6, 1.4)
#: Estimates that scatter this many times their SEs are more precise than trials usually are.
_FAR_APART = 6.0
#: A log ratio with a smaller SE than this rests on over 4,000 events.
_LEAST_LOG_SE = 0.03
#: Two outcomes of the same trials seldom differ more than this in precision.
_LIKE = 2.5


def bounds_of_ratios(given: Given, rows: Array) -> bool:
    """Do the estimates sit in the middle of their intervals as logarithms, and not as they are?"""
    rows = rows & (given.lower < given.upper)
    ends = np.array([given.lower, given.value, given.upper])[:, rows]
    if rows.sum() < 2 or ends.min() <= 0:
        return False
    plain, logged = _off_centre(ends), _off_centre(np.log(ends))
    # Rounding moves an estimate either way, and a ratio's always lies below the middle.
    consistent = plain.mean() > 3 * plain.std(ddof=1) / np.sqrt(len(plain))
    return bool(consistent and plain.mean() > 0.005 and abs(logged.mean()) < plain.mean() / 2)


def ratio_sign(given: Given, others: Sequence[Given], rows: Array) -> str | None:
    """Why a column with no stated scale seems to hold ratios, if it does."""
    values = given.value[rows]
    if given.side.stated is not None or values.min() <= 0 or (given.lower[rows] <= 0).any():
        return None
    if bounds_of_ratios(given, rows):
        return "its bounds are symmetric only as logarithms"
    words = header_words(given.side.value)
    if words & _RATIO_WORDS and not words & _LOG_WORDS and values.min() < _RATIOS[1]:
        return "its name says so"
    both = np.concatenate([side.value[rows] for side in (given, *others)])
    about_one = _TYPICAL_RATIOS[0] < np.median(both) < _TYPICAL_RATIOS[1]
    spanned = _RATIOS[0] < both.min() < 1 < both.max() < _RATIOS[1]
    if about_one and spanned and len(values) >= 5 and not given.has_bounds:
        return "every estimate is positive, and they lie about 1"
    return None


def lopsided(table: Table, given: Given, rows: Array) -> str | None:
    """A note on intervals that no normal error would give, on the scale that is fitted."""
    scale, name = given.side.scale, given.side.value
    if scale.bounds:  # Near an end, the usual intervals are lopsided on both scales.
        return None
    rows = rows & (given.lower < given.upper) & (not scale.ratio or given.lower > 0)
    ends = np.array([given.lower, given.value, given.upper])[:, rows]
    # Rounding can move an estimate from the middle by up to one unit of its last digit.
    slack = last_digit(ends) / (ends[2] - ends[0]) * (ends[2] / ends[0] if scale.ratio else 1)
    found = np.zeros(len(rows), dtype=bool)
    found[rows] = abs(_off_centre(scale.fitted(ends))) > _LOPSIDED + slack
    if not found.any():
        return None
    if scale.ratio:
        return (
            f"The bounds of {name!r} are not symmetric as logarithms in {table.where(found)}. "
            "Look for a misprint, and check that it is a ratio."
        )
    return (
        f"The bounds of {name!r} are not symmetric in {table.where(found)}. If it is a ratio, "
        'such as a hazard ratio, pass scale="ratio" to take logarithms.'
    )


def variance_sign(side: Side, value: Array, se: Array, other: Array, other_se: Array) -> str | None:
    """Why a column of SEs seems to hold variances, given the other outcome's estimates and SEs."""
    name = side.se or ""
    if (words := header_words(name)) & _VARIANCE_WORDS and not words & {"se", "sqrt", "sd"}:
        return "its name says so"
    if len(value) < 4 or not se.all() or not np.ptp(value):
        return None
    as_given, as_roots = _scatter(value, se), _scatter(value, np.sqrt(se))
    if _too_even(as_given, len(value)) and not _too_even(as_roots, len(value), 0.05):
        return "the estimates differ far less than such SEs would make them"
    if as_given < _FAR_APART or _too_even(as_roots, len(value), 0.01):
        return None
    if side.scale.ratio and np.median(se) < _LEAST_LOG_SE:
        return "the ratios differ far more than such SEs allow, and as much as their roots do"
    if not other_se.all():
        return None
    # Against the other outcome, in units of each one's spread, and then as they stand.
    beside = _scatter(other, other_se)
    alike = 1 / _LIKE < as_roots / beside < _LIKE if beside else False
    same_size = 1 / _LIKE < np.median(np.sqrt(se) / other_se) < _LIKE
    if alike and same_size and as_given > 2 * _LIKE * beside:
        return "they are far smaller than the other outcome's SEs, which their roots resemble"
    return None


def sd_sign(side: Side, value: Array, se: Array) -> bool:
    """Whether SEs seem to be the units' SDs: the estimates then differ far less than they imply.

    That is Cochran's Q in its lower tail, at a looser level if the column is named as an SD.
    """
    words = header_words(side.se or "")
    named = bool(words & _SD_WORDS and not words & _SE_WORDS)
    if len(value) < 3 or not se.all() or not np.ptp(value):
        return False
    return _too_even(_scatter(value, se), len(value), 0.05 if named else 0.001)


def _off_centre(ends: Array) -> Array:
    lower, value, upper = ends
    return ((lower + upper) / 2 - value) / (upper - lower)


def last_digit(numbers: Array) -> Array:
    """For each column of numbers, the largest power of ten, up to 1, that they were rounded to."""
    steps = 10.0 ** -np.arange(9)[:, None, None]
    whole = np.isclose(numbers / steps, np.round(numbers / steps), rtol=0, atol=1e-6).all(axis=1)
    return (whole * steps[:, 0]).max(axis=0, initial=0)


def header_words(header: str) -> set[str]:
    """A header's words, so that "logHR_os" has "log", "hr" and "os"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).lower()
    return set(re.findall(r"[a-z]+", spaced))


def _scatter(value: Array, se: Array) -> float:
    """Higgins and Thompson's H: the estimates' scatter over what their SEs alone would give."""
    away = (value - np.average(value, weights=se**-2.0)) / se
    return float(np.sqrt(away @ away / (len(value) - 1)))


def _too_even(scatter: float, count: int, chance: float = 0.001) -> bool:
    return bool(special.chdtr(count - 1, scatter**2 * (count - 1)) < chance)
