"""Simulated streams of periods, for the studies of `monitor`. Each knows its true primaries."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

#: Each period's true primary, and each row's primary and proxy.
Outcomes = tuple[np.ndarray, np.ndarray, np.ndarray]


class Causes(NamedTuple):
    truth: np.ndarray
    bias: np.ndarray
    error: np.ndarray
    after: np.ndarray


@dataclass(frozen=True)
class Stream:
    """Rows of a mean or a rate, or one row for each period.

    Attributes
    ----------
    kind
        ``mean``; ``skewed``, whose proxy errs by a factor; ``amounts``, the same without
        ``scale="ratio"``; ``ratings`` from 1 to 5; ``rate``, with a 0/1 proxy of fixed sensitivity
        and specificity; ``score``, a rate with a score of fixed distribution in each class;
        ``calibrated``, a rate whose score is each row's true chance; or ``table``.
    drift, jump
        Of the bias, in SDs of a row's error for a mean. For a rate they move the log odds of a
        false positive, and in a table they are in SEs.
    turn, louder
        Factors on the proxy's slope and on its noise, from ``since`` on.
    move, shift
        From ``since`` on, a move in the primary, and in the share of rows of a kind on which the
        proxy is more biased. The proxy itself does not change.
    """

    kind: str = "mean"
    periods: int = 52
    rows: int = 300
    labels: int = 12
    late: int = 0
    since: int = 26
    drift: float = 0.0
    jump: float = 0.0
    turn: float = 1.0
    louder: float = 1.0
    move: float = 0.0
    shift: float = 0.0
    wander: float = 0.1
    rate: float = 0.2
    tails: float = 1e6
    weighted: bool = False
    with_se: bool = False
    units: float = 1.0

    def __call__(self, rng: np.random.Generator) -> tuple[pd.DataFrame, dict, np.ndarray]:
        """The table, the options for it, and each period's true primary."""
        at = np.arange(self.periods)[:, None]
        after, shape = at >= self.since, (self.periods, 1 if self.kind == "table" else self.rows)
        truth = np.cumsum(rng.normal(0, self.wander, at.shape), axis=0) + self.move * after
        bias = np.cumsum(rng.normal(0, self.drift, at.shape), axis=0) + self.jump * after
        error = rng.standard_t(self.tails, shape) * self.louder**after
        make = {"table": self._table, "rate": self._rate, "score": self._rate}
        make["calibrated"] = self._calibrated
        causes = Causes(truth, bias, error, after)
        truth, primary, proxy = make.get(self.kind, self._mean)(causes, rng)
        options = {"time": "t", "primary": "y", "proxy": "s", "summaries": self.kind == "table"}
        columns = {"t": at}
        if self.shift:
            columns["hard"] = 1.0 * (rng.random(shape) < 0.2 + self.shift * after)
            proxy, options["covariates"] = proxy + columns["hard"], "hard"
        chance = np.full(shape, self.labels / self.rows)
        unlabelled = np.arange(shape[1]) >= self.labels
        if self.weighted:
            chance *= np.where(proxy > np.median(proxy, axis=1, keepdims=True), 1.6, 0.4)
            unlabelled, columns["w"], options["weights"] = (
                rng.random(shape) > chance,
                1 / chance,
                "w",
            )
        if self.with_se:
            columns["se"], options["primary_se"] = 0.1, "se"
        if self.kind == "skewed":
            options["scale"] = "ratio"
        hidden = unlabelled | (at >= self.periods - self.late)
        columns |= {"y": np.where(hidden, np.nan, primary), "s": self.units * proxy}
        table = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
        return table, options, truth.ravel()

    def _mean(self, c: Causes, rng: np.random.Generator) -> Outcomes:
        primary = c.truth + rng.normal(size=c.error.shape)
        proxy = c.truth + self.turn**c.after * (primary - c.truth) + 0.5 * (1 + c.bias + c.error)
        if self.kind in ("skewed", "amounts"):
            return np.exp(c.truth + 0.5), np.exp(primary), np.exp(proxy)
        if self.kind == "ratings":
            cuts = np.arange(4) - 1.5
            truth = 1 + special.ndtr(c.truth - cuts).sum(axis=1)
            return truth, 1.0 + np.digitize(primary, cuts), 1.0 + np.digitize(proxy, cuts)
        return c.truth, primary, proxy

    def _rate(self, c: Causes, rng: np.random.Generator) -> Outcomes:
        truth = special.expit(special.logit(self.rate) + c.truth)
        primary = rng.random(c.error.shape) < truth
        log_odds = np.where(primary, special.logit(0.85), special.logit(self.rate / 4) + c.bias)
        score = log_odds + rng.logistic(size=primary.shape)
        proxy = special.expit(score) if self.kind == "score" else 1.0 * (score > 0)
        return truth, 1.0 * primary, proxy

    def _calibrated(self, c: Causes, rng: np.random.Generator) -> Outcomes:
        """A probit model, in which the mean of Φ(m + a standard normal) is Φ(m / √2)."""
        centre = np.sqrt(2) * special.ndtri(self.rate) + c.truth
        chance = special.ndtr(centre + c.error)
        return special.ndtr(centre / np.sqrt(2)), 1.0 * (rng.random(chance.shape) < chance), chance

    def _table(self, c: Causes, _: np.random.Generator) -> Outcomes:
        primary = c.truth + 0.1 * c.error
        return c.truth if self.with_se else primary, primary, c.truth + 0.1 * (4 + c.bias)
