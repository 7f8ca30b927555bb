"""What the index's model is given: the patterns of its prior, and the labels' summary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Coords

#: The prior SD of the index's mean, in σ. It is only meant to be wide.
LEVEL_SD = 30.0
#: Under any pattern, independent weights add this share of the index's variance, or of the noise's
#: if that is less. Without them a weight's interval would take the pattern to hold exactly. A rule
#: of thumb; a test checks the intervals' coverage where a pattern holds only roughly.
_REMAINDER = 0.1


class Patterns(NamedTuple):
    """The components of the weights' prior. At a scale of 1, each gives the index a variance of σ².

    Attributes
    ----------
    chance
        Each one's prior probability.
    across, along, direction
        Its covariance is ``across`` × I, plus ``along`` in the unit vector ``direction``.
    """

    chance: Array
    across: Array
    along: Array
    direction: Array

    @classmethod
    def of(cls, covariance: Array) -> Patterns:
        """Equally likely: all the proxies matter, their common factor does, or one of them does."""
        count, factor = len(covariance), common_factor(covariance)
        return cls(
            np.array([1, 1, *[1 / count] * count]) / 3,
            np.array([1 / count, 0, *[0] * count]),
            np.array([0, 1 / max(factor @ covariance @ factor, 1), *[1] * count]),
            np.vstack([factor, factor, np.eye(count)]),
        )


def common_factor(covariance: Array) -> Array:
    """The first principal component, as a unit vector."""
    return np.linalg.eigh(covariance)[1][:, -1]


def variances(patterns: Patterns, scale: Any, xp: Any = np) -> tuple[Any, Any]:
    """Each pattern's variance in every direction, and what it adds in its own, in units of σ²."""
    remainder = _REMAINDER * xp.minimum(scale**2, 1) / patterns.direction.shape[1]
    return scale**2 * patterns.across + remainder, scale**2 * patterns.along


@dataclass(frozen=True)
class Labelled:
    """The sufficient statistics of the labels' regression on ones and the standardised columns.

    Attributes
    ----------
    centre
        What was taken off the primary: the labels' mean, or 0 for a 0/1 primary.
    root, values
        The least-squares fit, as observations ``values ~ Normal(root @ coefficients, σ)``.
    scatter, degrees_of_freedom
        The residual variance. None for a 0/1 primary, or if no degree of freedom is left.
    loadings
        Proxies by columns: it turns the columns' weights into the proxies', in their own units.
    """

    coords: Coords
    binary: bool
    patterns: Patterns
    centre: float
    root: Array
    values: Array
    scatter: float | None
    degrees_of_freedom: float
    loadings: Array
