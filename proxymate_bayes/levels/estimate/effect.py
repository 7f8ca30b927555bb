"""Joins two arms' fits into the fit of their effect. The arms share no parameter."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ...estimate import spread
from ...estimators import FromMeans
from ...inference.fit import Fit
from ...inference.spec import Spec, Start
from .joint import Joint

if TYPE_CHECKING:
    from ...models.joint import Sample

_SIDES = ("control", "treated")


def fit_effect(name: str, arms: tuple[Joint, ...], covariance: float, estimator: FromMeans) -> Fit:
    """``covariance`` is that of the arms' errors, which comes from the clusters that they share."""
    from ...models.effect import Arms, contrast, effect
    from ...models.joint import Measured

    fits = dict(zip(_SIDES, (arm.fit for arm in arms), strict=True))
    specs = {side: fit.spec for side, fit in fits.items() if fit.spec}
    control, treated = (_renamed(spec.inputs, side) for side, spec in specs.items())
    first, second = (Measured(arm.centre, spread(arm.draws)) for arm in arms)
    # Over the posteriors' own spread, so that what the priors and unseen values add is not shared.
    correlation = float(np.clip(covariance / first.se / second.se, -0.999, 0.999))
    coords = {**control.coords, **treated.coords}
    data = Arms(coords, control, treated, first, second, correlation, estimator.combine)

    def joined(parts: dict[str, dict]) -> dict:
        return {
            f"{side}::{key}": value
            for side, part in parts.items()
            for key, value in part.items()
            if key != "estimand"
        }

    start = Start(
        np.concatenate([spec.start.mean for spec in specs.values()]),
        scipy.linalg.block_diag(*(spec.start.covariance for spec in specs.values())),
    )
    priors = joined({side: dict(s.priors) for side, s in specs.items()})
    spec = Spec(effect, data, priors, start, summarised=True)
    draws = joined({side: fit.draws for side, fit in fits.items()})
    with np.errstate(all="ignore"):
        draws["estimand"] = contrast(data, *(arm.draws for arm in arms))
    dims = {f"{side}::outcome_effect": (f"{side}_term",) for side in _SIDES}
    worst = min((fit.diagnostics for fit in fits.values()), key=lambda d: (d.converged, d.ess))
    seed = fits["control"].seed
    return Fit(
        name, worst, draws, {k: v for k, v in dims.items() if k in draws}, coords, seed, spec
    )


def _renamed(sample: Sample, side: str) -> Sample:
    label, term = f"{side}_label", f"{side}_term"
    coords = {label: sample.coords[sample.label], term: sample.coords[sample.term]}
    return replace(sample, coords=coords, label=label, term=term)
