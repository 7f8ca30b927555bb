"""The outcome's families: a link, and a variance function V.

Each is a quasi-likelihood (Wedderburn 1974): Var(y) = dispersion × V(mean). Values are in the
data's units. A method that takes ``xp`` serves NumPy arrays, and PyMC's tensors with ``xp=pt``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ._types import Array
from .data.units import Kind

#: The SD of the standard logistic distribution. Logistic regression takes a 0/1 label to be the
#: sign of a latent variable with this SD, so it serves as a row's SD in log odds.
_LOGISTIC_SD = np.pi / np.sqrt(3)
#: Log odds, and logs of a mean over the typical mean, are clipped to ± this, so that V is never 0.
_FURTHEST = 30.0
#: The range of Tweedie's power. At 1.5, the amounts that a Tweedie variable adds up are
#: exponential. Small samples tend to miss the tail, so we allow none lighter: a rule of thumb. The
#: deviance's formula needs a power under 2.
_POWERS = (1.5, 1.99)


class Family(ABC):
    """A link and a variance function.

    Attributes
    ----------
    name
        As ``family=`` takes it.
    link_name
        ``identity``, ``logit`` or ``log``. The model of rows branches on this, not on ``name``.
    location
        The name of the model's parameter for the link of a mean.
    """

    name: str
    link_name: ClassVar[str]
    location: ClassVar[str]

    @classmethod
    def of(cls, kind: Kind, mean: float, variance: float, zeros: float) -> Family:
        """The member of this family for labels with these moments and this share of zeros."""
        return cls()

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value possible."""

    @abstractmethod
    def link(self, mean: Any) -> Array: ...

    @abstractmethod
    def mean(self, link: Any, xp: Any = np) -> Any:
        """The inverse of the link."""

    @abstractmethod
    def derivative(self, mean: Any) -> Array:
        """d mean / d link, at this mean."""

    @abstractmethod
    def variance(self, mean: Any) -> Array:
        """V(mean)."""

    @abstractmethod
    def deviance(self, value: Any, link: Any, xp: Any = np) -> Any:
        """The unit deviance, 2 ∫ (value − t) / V(t) dt from the mean to the value."""

    @abstractmethod
    def quantile(self, share: Array, mean: Array, dispersion: Array) -> Array:
        """The inverse CDF at ``share``, given the mean, and the variance dispersion × V(mean)."""

    @abstractmethod
    def link_sd(self, mean: float, variance: float) -> float:
        """A row's SD on the link's scale, given the rows' mean and variance."""

    @abstractmethod
    def share_at(self, ends: Array, mean: Array, dispersion: float) -> Array:
        """The chance that one label lies at or beyond either of these ends.

        ``mean`` is a cell's, and ``dispersion`` is Var(y) / V(mean) about that mean, so it includes
        the variation that the proxy explains. This is of all a cell's labels, not of one row's.
        """

    @abstractmethod
    def surprise(self, own: float, mean: float, variance: float) -> tuple[float, float]:
        """Where a label would lie if it differed from a cell's tied labels, whose mean is ``own``.

        Returns its distance from ``own``, and its expected sign: 1 for above, −1 for below, and 0
        if either side is as likely. ``mean`` and ``variance`` are those of all the cells' labels.
        """

    def log_variance_slope(self, mean: Array) -> Array:
        """V′(mean) / V(mean), by a finite difference."""
        step = 1e-5 * self.derivative(mean)
        return np.log(self.variance(mean + step) / self.variance(mean)) / step

    def deviance_residual(self, value: Any, link: Any, xp: Any = np) -> Any:
        """The signed root of the deviance, which is close to Normal(0, √dispersion)."""
        size = xp.sqrt(xp.maximum(self.deviance(value, link, xp), 1e-200))
        return xp.sign(value - self.mean(link, xp)) * size


@dataclass(frozen=True)
class Normal(Family):
    """The identity link, and a constant spread."""

    name: str = "normal"
    link_name, location = "identity", "outcome_intercept"

    @property
    def ends(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def link(self, mean: Any) -> Array:
        return np.asarray(mean, float)

    def mean(self, link: Any, xp: Any = np) -> Any:
        return link

    def derivative(self, mean: Any) -> Array:
        return np.ones(np.shape(mean))

    def variance(self, mean: Any) -> Array:
        return np.ones(np.shape(mean))

    def deviance(self, value: Any, link: Any, xp: Any = np) -> Any:
        return (value - link) ** 2

    def deviance_residual(self, value: Any, link: Any, xp: Any = np) -> Any:
        return value - link

    def quantile(self, share: Array, mean: Array, dispersion: Array) -> Array:
        return mean + np.sqrt(dispersion) * special.ndtri(share)

    def share_at(self, ends: Array, mean: Array, dispersion: float) -> Array:
        sd = np.sqrt(dispersion)
        return special.ndtr((ends[0] - mean) / sd) + special.ndtr((mean - ends[1]) / sd)

    def link_sd(self, mean: float, variance: float) -> float:
        return float(np.sqrt(variance))

    def surprise(self, own: float, mean: float, variance: float) -> tuple[float, float]:
        return float(np.sqrt(variance)), 0.0


@dataclass(frozen=True)
class Bounded(Family):
    """The logit of the position on the scale, with V(mean) = (mean − low)(high − mean).

    Values are simulated as the share of successes in 1 / dispersion binomial trials, rescaled to
    run from ``low`` to ``high``. A 0/1 label is one trial.
    """

    low: float
    high: float
    name: str = "bounded"
    link_name, location = "logit", "outcome_log_odds"

    @classmethod
    def of(cls, kind: Kind, mean: float, variance: float, zeros: float) -> Bounded:
        return cls(*kind.ends)

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def _position(self, value: Any) -> Any:
        return (value - self.low) / (self.high - self.low)

    def link(self, mean: Any) -> Array:
        return np.clip(special.logit(np.clip(self._position(mean), 0, 1)), -_FURTHEST, _FURTHEST)

    def mean(self, link: Any, xp: Any = np) -> Any:
        odds_against = xp.exp(-xp.clip(link, -_FURTHEST, _FURTHEST))
        return self.low + (self.high - self.low) / (1 + odds_against)

    def derivative(self, mean: Any) -> Array:
        return self.variance(mean) / (self.high - self.low)

    def variance(self, mean: Any) -> Array:
        return (mean - self.low) * (self.high - mean)

    def deviance(self, value: Any, link: Any, xp: Any = np) -> Any:
        p = self._position(value)
        saturated = p * xp.log(xp.maximum(p, 1e-300)) + (1 - p) * xp.log(xp.maximum(1 - p, 1e-300))
        softplus = xp.maximum(link, 0) + xp.log1p(xp.exp(-abs(link)))
        return 2 * (saturated - p * link + softplus)

    def quantile(self, share: Array, mean: Array, dispersion: Array) -> Array:
        from scipy import stats

        trials = np.maximum(np.rint(1 / dispersion), 1)
        successes = stats.binom.ppf(share, trials, np.clip(self._position(mean), 0, 1))
        return self.low + (self.high - self.low) * successes / trials

    def share_at(self, ends: Array, mean: Array, dispersion: float) -> Array:
        position, trials = self._position(mean), max(1 / dispersion, 1)
        return position**trials + (1 - position) ** trials

    def link_sd(self, mean: float, variance: float) -> float:
        """A 0/1 label's SD in log odds, times √dispersion."""
        return float(_LOGISTIC_SD * np.sqrt(np.minimum(variance / self.variance(mean), 1)))

    def surprise(self, own: float, mean: float, variance: float) -> tuple[float, float]:
        """At the further end of the scale. The sign runs from 1 at ``low`` to −1 at ``high``."""
        return max(own - self.low, self.high - own), 1 - 2 * self._position(own)


@dataclass(frozen=True)
class Skewed(Family):
    """The log link, with V(mean) ∝ mean ** power: Tweedie's family, for 1 < power < 2.

    It has exact zeros, and tends to the gamma distribution as the power nears 2. ``typical`` is
    the mean at which V = mean², so that the dispersion is the squared coefficient of variation.
    """

    power: float
    typical: float
    name: str = "skewed"
    link_name, location = "log", "outcome_log_mean"

    @classmethod
    def of(cls, kind: Kind, mean: float, variance: float, zeros: float) -> Skewed:
        """The family that has these moments and this share of zeros.

        A Tweedie variable is zero with probability exp(−mean² / ((2 − power) × variance)).
        """
        rate = -np.log(np.clip(zeros, 1e-300, 1 - 1e-12))
        return cls(float(np.clip(2 - mean**2 / (variance * rate), *_POWERS)), mean)

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0, np.inf

    def link(self, mean: Any) -> Array:
        return np.log(np.maximum(mean, self.typical * np.exp(-_FURTHEST)))

    def _relative(self, link: Any, xp: Any) -> Any:
        return xp.clip(link - xp.log(self.typical), -_FURTHEST, _FURTHEST)

    def mean(self, link: Any, xp: Any = np) -> Any:
        return self.typical * xp.exp(self._relative(link, xp))

    def derivative(self, mean: Any) -> Array:
        return np.asarray(mean, float)

    def variance(self, mean: Any) -> Array:
        return self.typical**2 * (mean / self.typical) ** self.power

    def deviance(self, value: Any, link: Any, xp: Any = np) -> Any:
        y, log_mean = value / self.typical, link - xp.log(self.typical)
        a, b = 1 - self.power, 2 - self.power
        return 2 * (y**b / (a * b) - y * xp.exp(a * log_mean) / a + xp.exp(b * log_mean) / b)

    def _rate(self, mean: Array, dispersion: Array | float) -> Array:
        """A Tweedie variable is a sum of N gamma variables, with N Poisson. This is N's mean."""
        return (mean / self.typical) ** (2 - self.power) / ((2 - self.power) * dispersion)

    def share_at(self, ends: Array, mean: Array, dispersion: float) -> Array:
        return np.exp(-self._rate(mean, dispersion))

    def quantile(self, share: Array, mean: Array, dispersion: Array) -> Array:
        """An approximation: Tweedie's chance of zero, and otherwise one gamma variable.

        The gamma's shape and scale are chosen to give the right overall mean and variance.
        """
        positive = -np.expm1(-self._rate(mean, dispersion))
        spread = positive * (1 + dispersion * self.variance(mean) / mean**2) - 1
        shape = 1 / np.maximum(spread, 1e-12)
        beyond = np.maximum(1 - (1 - share) / positive, 0)
        return special.gammaincinv(shape, beyond) * mean / positive / shape

    def link_sd(self, mean: float, variance: float) -> float:
        """√log(1 + CV²): the SD of the log of a log-normal with these moments."""
        return float(np.sqrt(np.log1p(variance / mean**2)))

    def surprise(self, own: float, mean: float, variance: float) -> tuple[float, float]:
        """Above, by variance / mean.

        That is how far the size-biased mean, E[y²] / E[y], exceeds the mean. Where most values are
        zero, it is about the size of one that is not.
        """
        return variance / mean, 1.0


_FAMILIES: dict[str, type[Family]] = {f.name: f for f in (Normal, Bounded, Skewed)}


def family_of(kind: Kind, mean: float, variance: float, zeros: float) -> Family:
    """The family that ``kind`` names, given the labels' moments and their share of zeros.

    A kind that names none, as in older reports, is normal unless its scale has ends.
    """
    unnamed = kind.family == Normal.name and np.isfinite(kind.ends).all()
    return (Bounded if unnamed else _FAMILIES[kind.family]).of(kind, mean, variance, zeros)
