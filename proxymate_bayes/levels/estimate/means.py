"""The means that estimands are made of, with their joint sampling distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from ..._types import Array
from ...data.units import Units
from ...inference.bootstrap import cluster_sums
from ...inference.fit import DRAWS
from .comparison import Group
from .joint import Joint


class Means:
    """Every group's basic means, with their joint sampling distribution.

    They are named by what is averaged (``y`` primary, ``s`` proxy, ``d`` denominator) and over
    which rows (``all``, unlabelled ``rest``, ``weighted`` labelled, ``plain`` labelled). ``best``
    is the joint model's estimate, and ``size`` is the population's as a weighted sample gives it.
    """

    def __init__(
        self,
        units: Units,
        groups: Mapping[str | None, Group],
        joints: Mapping[str | None, Joint],
        rng: np.random.Generator,
    ) -> None:
        self.groups, self.joints, self.size = groups, joints, float(units.population.sum())
        self.at: dict[tuple[str | None, str], int] = {}
        #: The sums of the second, third and fourth powers of the independent units' errors.
        self.moments: dict[tuple[str | None, str], Array] = {}
        values: list[float] = []
        freedom, blocks = [], []
        for name, group in groups.items():
            basic = _basic_means(group, joints.get(name))
            for key, (value, _, count) in basic.items():
                self.at[name, key] = len(values)
                values.append(value)
                freedom.append(count / max(count - 1, 1))
            influence = [errors for _, errors, _ in basic.values()]
            for key in {"best", "s all"} & set(basic):
                errors = cluster_sums(basic[key][1], group.units.cluster)
                squares = errors * errors
                self.moments[name, key] = np.array(
                    [squares.sum(), squares @ errors, squares @ squares]
                )
            if units.cluster is None:
                blocks.append(np.array([[one @ other for other in influence] for one in influence]))
            else:
                cluster, count = units.cluster[group.rows], units.cluster.max() + 1
                blocks += [np.bincount(cluster, errors, count) for errors in influence]
        self.values = np.array(values)
        self.covariance = (
            scipy.linalg.block_diag(*blocks) if units.cluster is None else np.inner(blocks, blocks)
        )
        self.adjusted = self.covariance * np.sqrt(np.outer(freedom, freedom))
        self.draws = self._coupled(rng)

    def _coupled(self, rng: np.random.Generator) -> Array:
        """Draws of all the means in which each ``best`` has the joint model's posterior."""
        sd = np.sqrt(np.diag(self.adjusted))
        safe = np.where(sd > 0, sd, 1)
        correlation = self.adjusted / np.outer(safe, safe) + np.diag(sd == 0)
        strength, axes = np.linalg.eigh(correlation)
        root = (axes * np.sqrt(np.maximum(strength, 0))) @ axes.T
        normal = rng.standard_normal((DRAWS, len(sd))) @ root
        draws = self.values + normal * sd
        for name, joint in self.joints.items():
            best = self.at[name, "best"]
            posterior = np.sort(joint.draws)[normal[:, best].argsort().argsort()]
            # The proxy's mean shares the posterior's tails as far as it shares its errors.
            tails = posterior - np.median(posterior) - normal[:, best] * sd[best]
            proxy = self.at[name, "s all"]
            shared = self.adjusted[proxy, best] / safe[best] ** 2
            draws[:, proxy] += tails * shared * min(1, 1.5 * sd[best] / (np.std(posterior) or 1))
            draws[:, best] = posterior + joint.unseen
        return draws

    def power(self, name: str | None) -> float:
        """PPI++'s λ for a group: the weight on the proxy that leaves the least variance."""
        group = self.groups[name]
        if (name, "s rest") in self.at:
            units = group.units
            labels, own = units.primary[units.labelled], units.proxy[units.labelled]
            shared = np.mean((labels - labels.mean()) * (own - own.mean()))
            variance = np.var(units.proxy, ddof=1) * len(units) / (len(units) - len(labels))
        else:
            gap = self.vector(name, {"s weighted": 1, "s all": -1})
            shared = gap @ self.covariance[self.at[name, "y weighted"]]
            variance = gap @ self.covariance @ gap
        return float(np.clip(shared / variance, 0, 1)) if variance > 0 else 0.0

    def moments_of(self, gradient: Array, names: Sequence[str | None], key: str) -> Array:
        """Those sums of powers, for an estimand with this gradient in these groups' means."""
        powers = np.arange(2, 5)
        return np.sum(
            [gradient[self.at[n, key]] ** powers * self.moments[n, key] for n in names], 0
        )

    def roughness(self, gradient: Array, names: Sequence[str | None], key: str) -> float:
        with np.errstate(all="ignore"):
            second, _, fourth = self.moments_of(gradient, names, key)
            return float(np.clip(np.nan_to_num(fourth / second**2), 0, 1))

    def vector(self, name: str | None, recipe: Mapping[str, float]) -> Array:
        vector = np.zeros(len(self.values))
        for key, coefficient in recipe.items():
            vector[self.at[name, key]] += coefficient
        return vector


def _basic_means(group: Group, joint: Joint | None) -> dict[str, tuple[float, Array, int]]:
    """Each mean's value, each row's share of its error, and the independent units behind it."""
    units, labelled = group.units, group.units.labelled
    everyone = np.arange(len(units))
    sets = {"all": (everyone, units.population)}
    if len(labelled):
        sets |= {
            "weighted": (labelled, group.weights.values),
            "plain": (labelled, np.ones(len(labelled))),
        }
        if group.weights.equal and len(units) - len(labelled) >= 2:
            rest = np.flatnonzero(np.isnan(units.primary))
            sets["rest"] = rest, np.ones(len(rest))
    means = {}
    for over, (rows, weights) in sets.items():
        count = (
            len(rows)
            if units.cluster is None
            else np.count_nonzero(np.bincount(units.cluster[rows]))
        )
        columns = {"s": units.proxy, "d": units.denominator}
        if over in ("weighted", "plain"):
            columns["y"] = units.primary
        for what, column in columns.items():
            if column is not None:
                values, errors = column[rows], np.zeros(len(units))
                value = np.average(values, weights=weights) if np.ptp(values) else values[0]
                errors[rows] = weights * (values - value) / weights.sum()
                means[f"{what} {over}"] = float(value), errors, int(count)
    if units.sampled:
        weights, cluster = units.population, everyone if units.cluster is None else units.cluster
        rows_in = np.bincount(cluster)
        errors = weights - weights.sum() / len(rows_in) / rows_in[cluster]
        errors *= np.ptp(np.bincount(cluster, weights)) > 1e-9 * weights.mean()
        means["size"] = float(weights.sum()), errors, len(rows_in)
    if joint is not None:
        # Its residuals are already widened for the parameters that were fitted.
        means["best"] = (
            float(np.median(joint.draws + joint.unseen)),
            joint.design.influence,
            len(units) ** 2 + 10**9,
        )
    elif len(labelled):
        means["best"] = means["y weighted"]
    return means
