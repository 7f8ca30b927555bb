"""The distribution of the cells' means: each in its family, joined by a Gaussian copula.

The density is that of normal deviance residuals, which is the saddlepoint approximation to the
family's own. With independent cells it is the normal, the binomial or the Tweedie likelihood of
the mean. Correlating the residuals gives errors of either sign in any family.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._types import Array
from ...families import Family
from ...groups.design import Design
from .data import Labels, Proxies

#: The name of the factors that groups share through their items, for each observed variable.
FACTORS = {"primary": "label_item", "proxy": "proxy_item"}


def cell_means(
    name: str, family: Family, link: Any, sd: Any, seen: Labels | Proxies, dim: str
) -> None:
    """Observes means whose expectations have this link, with variances sd² × V(expectation)."""
    from ...inference.stack import pm, pt

    design, shift = seen.design, pt.zeros_like(link)
    if design.loadings is not None:
        shift = design.loadings @ pm.Normal(FACTORS[name], dims=f"{FACTORS[name]}_factor")
    logp, random = partial(log_density, family, design, pt), partial(simulate, family, design)
    pm.CustomDist(
        name,
        link,
        sd,
        shift,
        logp=lambda value, link, sd, shift: logp(value, link, sd, shift),
        random=lambda link, sd, shift, rng, size: random(link, sd, shift, rng),
        observed=seen.mean,
        dims=dim,
    )


def log_density(
    family: Family, design: Design, xp: Any, value: Any, link: Any, sd: Any, shift: Any
) -> Any:
    """Each cell's term, up to a constant. ``shift`` is what the shared factors add to its residual.

    A mean at an end of the scale has a probability and not a density, so it has no factor 1 / sd.
    """
    normals = design.whiten(family.deviance_residual(value, link, xp) / sd - shift)
    return -(normals**2) / 2 - is_inside(family, value) * xp.log(sd)


def is_inside(family: Family, value: Any) -> Any:
    low, high = family.ends
    return (value > low) & (value < high)


def simulate(
    family: Family, design: Design, link: Array, sd: Array, shift: Array, rng: np.random.Generator
) -> Array:
    """Means, with the cells along the last axis."""
    normals = shift + design.correlate(rng.standard_normal(np.shape(link)))
    shares = np.clip(special.ndtr(normals), 1e-12, 1 - 1e-12)
    return family.quantile(shares, family.mean(link), np.square(sd))
