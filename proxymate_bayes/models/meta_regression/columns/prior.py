"""The coefficients' prior: a mixture of normals, built from the user's `slope` and `anchor`."""

import numpy as np

from ...._types import Array
from ....inference.seeds import stream
from ....priors.collection import Priors
from ....priors.distribution import Prior
from ..calibrated import CoefficientPrior
from ..scales import Scale, Scales
from ..specify import scaled_priors
from .calibration import ProxyLaw

#: The prior probabilities that one proxy alone matters, that one leads and the rest add a little,
#: that their common factor matters, and that all matter alike. They are rules of thumb.
ONE, LEADS, FACTOR, ALL = 1 / 3, 1 / 3, 1 / 6, 1 / 6


def coefficient_prior(
    priors: Priors, law: ProxyLaw, primary: Scale, covariates: int
) -> CoefficientPrior:
    """Where one proxy alone matters, its priors are those that it would have as a lone proxy."""
    width = len(law.mu)
    slopes, anchors = [], []
    for centre, spread in zip(law.centre, law.spread, strict=True):
        own = scaled_priors(priors, Scales(Scale(centre, spread), primary))
        slopes.append(_as_normals(own["slope"]) * [1, spread, spread])
        anchors.append(_as_normals(own["anchor"]))
    # The other components take the index's size and the anchor from those priors' widest parts.
    size = np.median([np.hypot(*parts[parts[:, 2].argmax(), 1:]) for parts in slopes])
    wide_anchor = np.median([parts[parts[:, 2].argmax(), 1:] for parts in anchors], axis=0)
    each, none = size / np.sqrt(width), np.zeros(width)

    # Each is a probability, the anchor's mean and SD, and the weights' mean and root.
    components = []
    for axis, own_slopes, own_anchors in zip(np.eye(width), slopes, anchors, strict=True):
        for share, mean, sd in own_slopes * [1 / width, 1, 1]:
            components += [
                (ONE * share * part, anchor, mean * axis, np.diag(sd * axis))
                for part, *anchor in own_anchors
            ]
            if width > 1:
                sds = np.where(axis, sd, each / 2)
                components.append((LEADS * share, wide_anchor, mean * axis, np.diag(sds)))
    if width > 1:
        variances, directions = np.linalg.eigh(law.correlation)
        factor = np.outer(directions[:, -1] / np.sqrt(variances[-1]), np.eye(width)[0])
        components.append((FACTOR, wide_anchor, none, size * factor))
        components.append((ALL, wide_anchor, none, each * np.eye(width)))

    probability, anchor, mean, root = map(np.array, zip(*components, strict=True))
    role = np.repeat([0, 1, 2], [1, covariates, width])
    roots = np.tile(np.diag(primary.spread * (role == 1)), (len(root), 1, 1))
    roots[:, 0, 0], roots[:, -width:, -width:] = anchor[:, 1], root
    means = np.column_stack([anchor[:, 0], np.zeros((len(mean), covariates)), mean])
    is_covariate, is_proxy = 1.0 * (role == 1), 1.0 * (role == 2)
    return CoefficientPrior(probability / probability.sum(), means, roots, is_covariate, is_proxy)


def _as_normals(prior: Prior) -> Array:
    """For each part of a prior: its weight, and the normal with the same central 68% interval."""
    found = []
    for weight, part in prior.parts or [(1.0, prior)]:
        low, high = np.quantile(part.draw(stream(0, "normals"), 20_000), [0.1587, 0.8413])
        found.append((weight, (low + high) / 2, (high - low) / 2))
    return np.array(found)
