"""Several proxies as standardised columns with no gaps. No label's value is used here."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array
from ...data.scores import ScoreScale
from ...errors import InputError

_MOST_ROWS = 50_000
#: A proxy must be there on this share of the labelled rows. This and the limits below are rules of
#: thumb.
_LEAST_PRESENT = 0.1
#: A filled-in value has an error, which the labels correct only if they have gaps about as often as
#: the other rows. A proxy is left out if the two shares differ by this much, and by this many SEs.
_MOST_UNEVEN, _BEYOND_CHANCE = 0.25, 3.0
_DUPLICATE = 1 - 1e-9
#: With more distinct values than this, all from 0 to 1, a proxy is a probability and no rating.
_MOST_RATINGS = 11
#: The least eigenvalue of the proxies' correlations when gaps are filled. Correlations from
#: different sets of rows need not be positive definite.
_LEAST_VARIANCE = 0.05
#: Gauss-Seidel sweeps, which take a row's several gaps to their joint conditional mean.
_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class ProxyColumns:
    """How the proxies that are kept become columns.

    Attributes
    ----------
    scales
        For a 0/1 primary, a probability enters by its logit. None for any other proxy.
    precision
        The inverse of their correlations, from which a gap is filled.
    left_out
        Each other proxy, and why.
    """

    names: tuple[str, ...]
    scales: tuple[ScoreScale | None, ...]
    centre: Array
    spread: Array
    precision: Array
    left_out: tuple[tuple[str, str], ...]

    @classmethod
    def learn(
        cls, proxies: Mapping[str, Array], left_out: Mapping[str, str], binary: bool
    ) -> ProxyColumns:
        kept = {name: values for name, values in proxies.items() if name not in left_out}
        if not kept:
            reasons = "; ".join(f"{name!r} {why}" for name, why in left_out.items())
            raise InputError(f"None of the proxies can be used: {reasons}.")
        scales = tuple(_scale(values) if binary else None for values in kept.values())
        values = _stacked(list(kept.values()), scales)
        some = pd.DataFrame(values[:: max(1, len(values) // _MOST_ROWS)])
        strength, axes = np.linalg.eigh(some.corr().fillna(0))
        precision = axes / np.maximum(strength, _LEAST_VARIANCE) @ axes.T
        centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        return cls(tuple(kept), scales, centre, spread, precision, tuple(left_out.items()))

    def __call__(self, proxies: Mapping[str, Array]) -> tuple[Array, Array]:
        """Rows by columns, with each gap at its mean given the others; and the rows with none."""
        values = _stacked([proxies[name] for name in self.names], self.scales)
        values = (values - self.centre) / self.spread
        absent = np.isnan(values)
        values[absent] = 0
        gaps = [np.flatnonzero(column) for column in absent.T]
        for _ in range(_SWEEPS):
            for j, rows in enumerate(gaps):
                values[rows, j] -= values[rows] @ self.precision[j] / self.precision[j, j]
        return values, absent.all(axis=1)


def unusable(
    proxies: Mapping[str, Array], labelled: Array, others: Mapping[str, Array]
) -> dict[str, str]:
    """Why each proxy cannot be used, if so. ``others`` are sets of rows that the labels serve."""
    scored = ~np.all([np.isnan(values) for values in proxies.values()], axis=0)
    others = {where: rows[scored[rows]] for where, rows in others.items()}
    kept: dict[str, Array] = {}
    left_out = {}
    for name, values in proxies.items():
        if why := _useless(values, kept) or _patchy(values, scored & labelled, others):
            left_out[name] = why
        else:
            kept[name] = values
    return left_out


def _useless(values: Array, kept: Mapping[str, Array]) -> str | None:
    present = ~np.isnan(values)
    if not present.any():
        return "is missing on every row"
    if np.ptp(values[present]) == 0:
        return "is constant"
    own = values[present]
    for name, other in kept.items():
        same_rows = other[present]
        if np.ptp(same_rows) > 0 and abs(np.corrcoef(own, same_rows)[0, 1]) > _DUPLICATE:
            return f"duplicates {name!r}"
    return None


def _patchy(values: Array, labelled: Array, others: Mapping[str, Array]) -> str | None:
    """Why the labelled rows cannot teach what this proxy and its gaps mean on the others."""
    own = np.isnan(values[labelled])
    if np.sum(~own) < _LEAST_PRESENT * len(own):
        return "is missing on nearly all the labelled rows"
    for where, rows in others.items():
        if len(own) and len(gaps := np.isnan(values[rows])):
            chance = np.sqrt(np.append(own, gaps).var() * (1 / len(own) + 1 / len(gaps)))
            if abs(gaps.mean() - own.mean()) > max(_MOST_UNEVEN, _BEYOND_CHANCE * chance):
                return (
                    f"is missing on {gaps.mean():.0%} of {where} but {own.mean():.0%} of the "
                    "labelled rows"
                )
    return None


def _scale(values: Array) -> ScoreScale | None:
    known = values[~np.isnan(values)]
    probability = known.min() >= 0 and known.max() <= 1 and len(pd.unique(known)) > _MOST_RATINGS
    return ScoreScale.learn(known, True) if probability else None


def _stacked(proxies: list[Array], scales: tuple[ScoreScale | None, ...]) -> Array:
    pairs = zip(proxies, scales, strict=True)
    return np.column_stack([v if scale is None else scale(np.clip(v, 0, 1)) for v, scale in pairs])
