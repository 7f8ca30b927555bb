"""Each proxy's weight, what it adds to the others, and whether it could be dropped."""

from __future__ import annotations

import numpy as np

from ...._types import Array
from ....errors import listing
from ....estimate import from_draws, shown
from ...context import ProxyWeight
from .predictor import Index
from .proxies import correlation_of

#: Proxies matter if they take this share off a prediction's variance.
MATTERS = 0.1
#: The probability at which they are said to.
SURE = 0.8


class Gains:
    """The share of a new domain's error variance that some columns remove, given the rest."""

    def __init__(self, index: Index) -> None:
        law, past = index.design.law, index.past
        found = law.read(past)
        columns = index.design.columns(past, found.mean)[:, 1:]
        spread = columns.std(axis=0)
        self._precision = np.linalg.inv(correlation_of(columns - columns.mean(axis=0)))
        self._weights, self._first = index.coefficients[:, 1:] * spread, len(past.terms)
        doubt = law.variance(index.weights * np.median(found.sd, axis=0))
        varied = index.weight_variation**2 * np.mean((index.weights @ found.mean.T) ** 2, axis=1)
        self._left = index.tau**2 + varied + doubt

    def of(self, proxies: list[int]) -> Array:
        """Draws of it, for these proxies together."""
        at = self._first + np.array(proxies, dtype=int)
        weights, own = self._weights[:, at], np.linalg.inv(self._precision[np.ix_(at, at)])
        gained = np.sum(weights @ own * weights, axis=1)
        return gained / (gained + self._left)

    def matter(self, proxies: list[int]) -> float:
        return float(np.mean(self.of(proxies) > MATTERS))


def weigh(index: Index) -> tuple[list[ProxyWeight], list[str]]:
    """A row for each proxy, and notes on the whole."""
    past, gains = index.past, Gains(index)
    every = list(range(len(past.names)))
    dropped = _droppable(gains, every)
    rows = []
    for j, name in enumerate(past.names):
        draws = index.weights[:, j] / index.design.law.spread[j]
        ends, adds = from_draws(draws, index.interval), float(gains.of([j]).mean())
        note = f"It {'probably adds' if gains.matter([j]) >= SURE else 'may add'} to the others."
        if j in dropped:
            note = "It probably adds little to those that are kept."
        elif len(dropped) == len(every) - 1:
            note = "It is the one to keep."
        weight = float(draws.mean())
        rows.append(ProxyWeight(name, weight, ends.lower, ends.upper, adds, j in dropped, note))
    rows += [ProxyWeight(name, 0, 0, 0, 0, True, f"It {why}.") for name, why in past.left_out]
    net = f"The verdict, checks and plots are of the index net of {listing(past.covariate_names)}."
    return rows, [*_comparison(index, gains, every), *[net] * bool(past.terms)]


def _droppable(gains: Gains, every: list[int]) -> list[int]:
    """Proxies that can all go at once, the least useful first. One is always kept."""
    dropped: list[int] = []
    while len(rest := [j for j in every if j not in dropped]) > 1:
        least = min(rest, key=lambda j: gains.of([*dropped, j]).mean())
        if gains.matter([*dropped, least]) > 1 - SURE:
            break
        dropped.append(least)
    return dropped


def _comparison(index: Index, gains: Gains, every: list[int]) -> list[str]:
    names, base = index.past.names, "the covariates alone" if index.past.terms else "no proxy"
    if gains.matter(every) < SURE:
        return [f"The index is not shown to be better than {base}."]
    if len(every) == 1:
        return []
    best = min(every, key=lambda j: gains.of([k for k in every if k != j]).mean())
    others = [k for k in every if k != best]
    if gains.matter(others) < SURE:
        return [f"The index is not shown to be better than one proxy alone, {names[best]!r}."]
    return [
        f"The index is better than its best proxy alone, {names[best]!r}: the others take about "
        f"{gains.of(others).mean():.0%} off a prediction's variance."
    ]


def covariate_effects(index: Index, ratio: bool) -> list[str]:
    past, said = index.past, []
    effects = index.coefficients[:, 1 : 1 + len(past.terms)] / index.design.spread
    for term, draws in zip(past.terms, effects.T, strict=True):
        if term.level is not None:  # against the mean of that covariate's levels
            draws = draws - effects[:, [t.column == term.column for t in past.terms]].mean(axis=1)
        e = from_draws(draws, index.interval)
        said.append("{}: {} ({} to {})".format(term, *shown(e.value, e.lower, e.upper)))
    logs = ", in log ratios," * ratio
    return [f"The covariates' effects on the primary{logs} are {'; '.join(said)}."] * bool(said)
