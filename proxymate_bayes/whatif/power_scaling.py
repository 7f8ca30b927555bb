"""Which parameters follow their prior, and which priors conflict with the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array
from ..inference.fit import Fit, dataset
from ..inference.influence import normal_scores
from ..inference.seeds import stream
from ..levels.unit.choice import RIVALS
from ..priors.distribution import Prior
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from .prior_conflict import contradicted

#: Kallioinen and others' threshold for a power-scaling sensitivity.
SENSITIVE = 0.05
_CONFLICT = 2.5
#: A posterior that keeps this share of its prior's variance has learnt little.
_KEPT = 0.3
#: With this share the prior gives most of the precision. Power-scaling misses that where the prior
#: is flat, since a power of a uniform density is the same density.
_MOSTLY_KEPT = 0.5


def power_scaling(results: Results, inputs: Inputs) -> pd.DataFrame:
    """The prior predictive check adds what power-scaling cannot see, such as a prior's limit."""
    found = contradicted(results, inputs)
    fits = [fit for fit in results.fits.values() if fit.kind not in RIVALS]
    columns = ["fit", "parameter", "prior", "likelihood", "prior_share", "diagnosis"]
    return pd.DataFrame([row for fit in fits for row in _rows(fit, found)], columns=columns)


def _rows(fit: Fit, conflicts: set[tuple[str, str]]) -> Iterator[tuple[Any, ...]]:
    from ..inference import stack
    from ..inference.density import Density

    spec = fit.specified
    if spec is None:
        return
    # Vectors of standardised effects are shrinkage that the data chose, not a stated belief.
    names = [name for name in spec.priors if not spec.shape(name)]
    if not names:
        return
    draws = fit.draws
    if not draws.keys() >= spec.supports.keys():  # A saved long watch has no latent variables.
        draws = spec.completed(draws, stream(fit.seed, "latent", fit.name))
    priors, likelihoods = Density(spec).split(draws)
    powered = {
        "prior": sum(priors[name] for name in names),
        "likelihood": sum(likelihoods.values()),
    }
    # The distance is not invariant to monotone maps: on normal scores, far tails cannot sway it.
    scores = {name: _prior_scores(fit.draws[name], spec.priors[name]) for name in names}
    ranked = {name: normal_scores(fit.draws[name]) for name in names}
    found = stack.power_scaling(
        dataset(ranked), *(dataset({k: np.asarray(v)}) for k, v in powered.items())
    )
    for name in names:
        prior, likelihood = (float(found[part][name]) for part in powered)
        kept, distance = float(np.var(scores[name])), abs(np.mean(scores[name]))
        # A share or a correlation can lean to one end of its range without surprising its prior.
        least = 0.5 if _is_flat(spec.priors[name]) else 0.05
        if not fit.diagnostics.converged:
            diagnosis = "unreliable"
        elif (fit.name, name) in conflicts:
            diagnosis = "prior-data conflict"
        elif not np.isfinite([prior, likelihood]).all():
            diagnosis = "undefined"
        elif prior > SENSITIVE and distance > _CONFLICT * np.sqrt(max(1 - kept, least)):
            diagnosis = "prior-data conflict"
        elif kept > _MOSTLY_KEPT or (
            kept > _KEPT and (prior > SENSITIVE or likelihood < SENSITIVE)
        ):
            diagnosis = "prior-driven"
        else:
            diagnosis = "data-driven" if prior <= SENSITIVE else "prior-sensitive"
        yield fit.name, name, prior, likelihood, min(kept, 1.0), diagnosis


def _is_flat(prior: Prior) -> bool:
    """Is it uniform, or a beta that is higher at both ends than in the middle?"""
    return prior.family == "uniform" or (prior.family == "beta" and max(prior.values) <= 1)


def _prior_scores(draws: Array, prior: Prior) -> Array:
    """The draws on the scale on which their prior is standard normal."""
    reference = np.sort(prior.draw(stream(0, "prior scores"), 50_000))
    return special.ndtri((np.searchsorted(reference, draws) + 0.5) / (len(reference) + 1))
