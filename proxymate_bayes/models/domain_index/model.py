"""The index: several proxies, and covariates, predict a domain's primary together."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt
from ..bias.model import clustered_normal
from .errors import Errors, Sharing


class Kinds(NamedTuple):
    """A mixture of normal priors for the coefficients: each part's chance, mean and root."""

    chance: Array
    mean: Array
    root: Array


@dataclass(frozen=True)
class Past:
    """The historical domains.

    Attributes
    ----------
    columns
        A 1, the covariates, and the expected true proxies given their estimates; standardised.
    is_covariate, is_proxy
        1 for those columns.
    spread
        What each column was divided by.
    """

    coords: Coords
    primary: Array
    columns: Array
    is_covariate: Array
    is_proxy: Array
    spread: Array
    kinds: Kinds
    errors: Errors
    sharing: Sharing | None = None
    any_covariates: bool = False
    any_withheld: bool = False

    def stretch(self, weight_scale: Any, covariate_scale: Any) -> Any:
        return 1 + self.is_proxy * (weight_scale - 1) + self.is_covariate * (covariate_scale - 1)


def index_model(past: Past, prior: ScaledPriors) -> pm.Model:
    """A domain's true primary is linear in its true proxies and its covariates."""
    with pm.Model(coords=past.coords) as model:
        # One proxy matters, or one leads, or their common factor matters, or all do a little.
        kind = pm.Categorical("kind", past.kinds.chance)
        chosen = pt.eq(kind, pt.arange(past.kinds.chance.shape[0])) * np.float64(1)
        standard = pm.Normal("standard", dims="term")
        covariate_scale = prior("covariate_scale") if past.any_covariates else 1.0
        stretch = past.stretch(prior("weight_scale"), covariate_scale)
        coefficients = chosen @ (past.kinds.mean + stretch * (past.kinds.root @ standard))
        pm.Deterministic("weights", coefficients / past.spread, dims="term")

        # true primary = columns · coefficients + a residual, which grows with the index
        residual = past.errors.residual(prior("tau"), prior("weight_variation"))

        # Its estimate also holds the doubt about the true proxies, and its own sampling error.
        correlation = prior("correlation") if past.any_withheld else 0.0
        shift, noise = past.errors.given(correlation)
        mean = past.columns @ coefficients + shift

        seen = {"observed": past.primary, "dims": "domain"}
        if past.sharing is None:
            pm.Normal("primary", mean, pt.sqrt(residual + noise), **seen)
        else:
            own, common = past.sharing.split(residual, noise, prior("tau_shared"))
            clustered_normal("primary", mean, own**0.5, common**0.5, past.sharing.members, **seen)
    return model
