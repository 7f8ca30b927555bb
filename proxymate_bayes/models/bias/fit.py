"""Fits the bias random-effect model, across domains or across segments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._types import Array
from ...context import Context
from ...inference.fit import Fit
from ...inference.spec import Funnel, Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Reference
from ..meta_regression.scales import FLOOR, scale_of, shared_controls


def fit_bias(
    names: Sequence[str],
    differences: Array,
    ses: Array,
    context: Context,
    name: str = "bias",
    *,
    cluster: Sequence[str] | None = None,
    shared: Array | None = None,
) -> Fit:
    """The posterior of ``bias_mean`` and ``bias_sd``, from one or more rows.

    Parameters
    ----------
    differences, ses
        Each row's proxy minus its primary, and the SE of that.
    cluster, shared
        Each row's cluster, and the share of its sampling variance that the cluster has in common.
    """
    spec = specify_bias(names, differences, ses, context.priors, cluster, shared)
    return context.sampler.fit(name, spec)


def specify_bias(
    names: Sequence[str],
    differences: Array,
    ses: Array,
    priors: Priors,
    cluster: Sequence[str] | None = None,
    shared: Array | None = None,
) -> Spec:
    from .model import Biases, bias_model

    differences, ses = np.asarray(differences, dtype=float), np.asarray(ses, dtype=float)
    centre, spread = scale_of(differences, ses)
    if len(differences) == 1 or spread == 0:
        # Nothing shows how much the bias varies, so it may vary by as much as its own size.
        spread = float(np.hypot(centre, spread)) or 1.0
    ses = np.maximum(ses, FLOOR * spread)
    controls, coords, codes = {}, {"domain": tuple(names)}, None
    if cluster is not None:
        codes, labels = pd.factorize(np.array(cluster, dtype=object))
        controls = shared_controls(codes, shared)
        coords["cluster"] = tuple(labels)
    resolved = resolve(
        priors, bias_mean=Reference(centre, spread, 0.0, spread), bias_sd=Reference(scale=spread)
    )
    seen = spread if len(ses) == 1 else min(spread, differences.std() + np.median(ses))
    start = Start(
        np.array([centre, np.log(seen / 2)]),
        np.diag([seen**2 / len(ses), 1]),
        ("bias_sd",),
        (Funnel("bias_sd", "bias_mean", differences, ses**2),),
    )
    past = Biases(coords, differences, ses, **controls)
    return Spec(bias_model, past, resolved, start, clusters=codes)
