"""The distribution of the cells' means: each in its family, joined by a Gaussian copula.

A mean's deviance residual, divided by its SD, is taken to be standard normal. That is the
saddlepoint approximation to the family's density. For independent cells, it is proportional to the
normal, the binomial or the Tweedie likelihood of the mean. Cells that share items have correlated
residuals, and the correlation may be of either sign in any family.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..._types import Array
from ...families import Family
from .data import LabelMeans, ProxyMeans

#: The name of the factors that groups share through their items, for each observed variable.
FACTORS = {"primary": "label_item", "proxy": "proxy_item"}


def cell_means(
    name: str, family: Family, link: Any, sd: Any, seen: LabelMeans | ProxyMeans, dim: str
) -> Any:
    """The observed means. Each has the expectation μ = family.mean(link), and variance sd² V(μ)."""
    from ...inference.stack import pm, pt

    design, shift = seen.design, pt.zeros_like(link)
    if design.loadings is not None:
        shift = design.loadings @ pm.Normal(FACTORS[name], dims=f"{FACTORS[name]}_factor")
    return pm.CustomDist(
        name,
        link,
        sd,
        shift,
        logp=lambda value, link, sd, shift: log_density(family, seen, value, link, sd, shift, pt),
        random=lambda link, sd, shift, rng, size: simulate(family, seen, link, sd, shift, rng),
        observed=seen.mean,
        dims=dim,
    )


def log_density(
    family: Family,
    seen: LabelMeans | ProxyMeans,
    value: Any,
    link: Any,
    sd: Any,
    shift: Any,
    xp: Any,
) -> Any:
    """Each cell's log density, up to a constant.

    ``shift`` is what the items' factors add to the cell's standardised residual. A mean at an end
    of the scale has a probability and not a density, so it lacks the factor 1 / sd.
    """
    residuals = family.deviance_residual(value, link, xp) / sd
    normals = seen.design.whiten(unskewed(residuals, seen.skew, xp) - shift)
    stretch = log_stretch(residuals, seen.skew, xp) - is_inside(family, value) * xp.log(sd)
    return stretch - normals**2 / 2


def unskewed(residual: Any, skew: Any, xp: Any = np) -> Any:
    """Turns a skewed residual into a normal one, by Jones and Pewsey's sinh-arcsinh transformation.

    This is sinh(arcsinh(residual) + ε) with skew = tanh ε, moved and scaled to pass through 0 with
    slope 1. A positive skew shrinks negative residuals, so it allows the true mean to lie further
    above the labels' mean than below it.
    """
    return residual + skew * (xp.sqrt(1 + residual**2) - 1)


def log_stretch(residual: Any, skew: Any, xp: Any = np) -> Any:
    """The log of the derivative of `unskewed`.

    It is written without a division. With no skew that would be 0 / x, which PyTensor rewrites
    without end, so NUTS would never start.
    """
    root = xp.sqrt(1 + residual**2)
    return xp.log(root + skew * residual) - xp.log(root)


def _skewed(normal: Array, skew: Array | float) -> Array:
    """The inverse of `unskewed`."""
    moved = normal + skew
    return (moved - skew * np.sqrt(moved**2 + 1 - skew**2)) / (1 - skew**2)


def is_inside(family: Family, value: Any) -> Any:
    low, high = family.ends
    return (value > low) & (value < high)


def simulate(
    family: Family,
    seen: LabelMeans | ProxyMeans,
    link: Array,
    sd: Array,
    shift: Array,
    rng: np.random.Generator,
) -> Array:
    """Draws the cells' means, along the last axis: correlated normals, through their quantiles."""
    normals = shift + seen.design.correlate(rng.standard_normal(np.shape(link)))
    shares = np.clip(special.ndtr(_skewed(normals, seen.skew)), 1e-12, 1 - 1e-12)
    return family.quantile(shares, family.mean(link), np.square(sd))
