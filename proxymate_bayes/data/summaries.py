"""One checked row per domain: the Domain Level's input."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._types import Array
from .effect_scale import DIFFERENCE, EffectScale
from .metrics import Metrics


@dataclass(frozen=True, eq=False)
class Summaries:
    """Each domain's two estimates and their sampling errors. A target's primary is NaN.

    Attributes
    ----------
    proxy_se, primary_se
        Zero where an estimate is exact, or where no SEs were given.
    correlation
        Of a domain's two sampling errors; NaN where it is unknown.
    cluster
        The name of each domain's experiment, where arms share a control.
    shared
        The share of each domain's sampling variance that comes from its cluster's control.
    signed
        Whether the estimand can change sign.
    bounds
        The estimand's range, such as 0 to 1 for a prevalence.
    noise_known
        False where the primary has no SEs, so that τ also holds its sampling noise.
    primary_scale, proxy_scale
        How each outcome was given, and is shown. The numbers here are logarithms of ratios.
    metrics
        Several proxies, or covariates. The Domain Level puts their index in ``proxy``.
    """

    names: tuple[str, ...]
    proxy: Array
    proxy_se: Array
    primary: Array
    primary_se: Array
    correlation: Array
    cluster: tuple[str, ...] | None = None
    shared: Array | None = None
    signed: bool = True
    bounds: tuple[float, float] = (-np.inf, np.inf)
    noise_known: bool = True
    primary_scale: EffectScale = DIFFERENCE
    proxy_scale: EffectScale = DIFFERENCE
    metrics: Metrics | None = None

    def __len__(self) -> int:
        return len(self.names)

    def take(self, rows: Array) -> Summaries:
        """Some domains, by position or by mask."""
        kept = np.arange(len(self))[rows]
        return replace(
            self,
            names=tuple(self.names[i] for i in kept),
            proxy=self.proxy[kept],
            proxy_se=self.proxy_se[kept],
            primary=self.primary[kept],
            primary_se=self.primary_se[kept],
            correlation=self.correlation[kept],
            cluster=self.cluster and tuple(self.cluster[i] for i in kept),
            shared=None if self.shared is None else self.shared[kept],
            metrics=self.metrics and self.metrics.take(kept),
        )

    @property
    def historical(self) -> Summaries:
        return self.take(~np.isnan(self.primary))

    @property
    def targets(self) -> Summaries:
        return self.take(np.isnan(self.primary))

    @property
    def cluster_codes(self) -> Array:
        """Each domain's cluster, numbered from 0. With no clusters, each is its own."""
        if self.cluster is None:
            return np.arange(len(self))
        return pd.factorize(np.array(self.cluster, dtype=object))[0]
