"""The scales on which a proxy's bias can be steady: differences, ratios and odds ratios."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array


class Link(NamedTuple):
    """A map from a mean to the model's scale, its inverse, and its derivative."""

    name: str
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]


IDENTITY = Link("identity", np.asarray, np.asarray, np.ones_like)
LOG = Link("log", np.log, np.exp, np.reciprocal)
LOGIT = Link("logit", special.logit, special.expit, lambda rate: 1 / (rate * (1 - rate)))
LINKS = {link.name: link for link in (IDENTITY, LOG, LOGIT)}
