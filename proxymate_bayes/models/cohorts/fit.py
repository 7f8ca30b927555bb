"""Specifies the model of cohorts, and integrates its normal variables out for the sampler."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from ..._types import Array, Draws
from ...families import Family
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .readings import EARLY, FINAL, PROXY, SHIFT, TREND, Readings

if TYPE_CHECKING:
    from .model import CohortData

MODEL = "cohorts"
#: The trend's priors allow for this many SEs of the early estimate, even if that estimate is 0: the
#: matured cohorts could hardly show a smaller trend. For a mean, they also allow for this share of
#: a row's SD. Both are rules of thumb.
_HIDDEN_SES, _OF_A_ROW = 4.0, 0.25
#: The line's priors, in multiples of the early estimates' size: wide enough for the data to decide.
_WIDE = 5.0
#: If a share w of the rows has matured, a straight line through them misses the trend by about
#: √(0.4 / w) of the trend's own SD. Derived, for a line plus a random walk of equal variance.
_ROUGHNESS = 0.4
#: Entries of the covariance matrices that are held at once, which bounds memory.
_CHUNK = 2_000_000


def specify(
    tests: Sequence[Readings], family: Family, effect: bool, pooled: bool, priors: Priors
) -> Spec:
    """The first test is the running one. ``pooled`` puts a line through the early estimates."""
    tests = [_on_link(test, family) for test in tests]
    values = np.hstack([test.values for test in tests])
    ses = np.hstack([[test.se(kind) for kind in range(len(values))] for test in tests])
    late = np.concatenate([[test.late_share] * len(test.arms) for test in tests])
    count, centre = len(late), float(values[EARLY].mean()) * (not effect)
    early, proxy = values[EARLY] - centre, np.nan_to_num(values[PROXY])
    proxy_spread = _rms(proxy - proxy.mean(), ses[PROXY])
    row_sd = ses[EARLY] * np.sqrt([test.labels for test in tests for _ in test.arms])
    size = _rms(early * effect, _HIDDEN_SES * ses[EARLY], _OF_A_ROW * row_sd * (not effect))

    line = _WIDE * size * np.eye(count)
    if pooled:
        line = np.array([np.ones(count), (proxy - proxy.mean()) / proxy_spread])
        line *= _WIDE * _rms(early, ses[EARLY])
    relative, from_zero = early / _rms(early, size * (not effect), _HIDDEN_SES * ses[EARLY]), proxy
    from_zero = from_zero - proxy.mean() * (not effect)
    terms = np.array([np.ones(count), relative, from_zero / _rms(from_zero, ses[PROXY])])
    # Only the part of the proxy's shift that is beyond two SEs counts (the non-negative garrote).
    shift = np.nan_to_num(values[SHIFT])
    shift *= np.maximum(1 - (2 * ses[SHIFT]) ** 2 / np.maximum(shift**2, 1e-300), 0)
    per_proxy = _rms(ses[EARLY] * np.sqrt(1 - late)) / _rms(ses[PROXY])

    from .model import CohortData, cohorts

    names = [" / ".join(filter(None, (t.name, arm))) or "all" for t in tests for arm in t.arms]
    running = np.arange(len(tests[0].arms))
    estimates, reads_early, reads_trend, reads_bend = _whitened(tests, centre, late, size)
    coords = {
        "comparison": names,
        "running": names[: len(running)],
        "line_term": ("level", "proxy") if pooled else names,
        "shift_term": ("proxy",),
        "trend_term": ("constant", "early", "proxy"),
        "direction": range(len(estimates)),
    }
    data = CohortData(
        {dim: tuple(labels) for dim, labels in coords.items()},
        centre,
        line,
        pooled,
        per_proxy * shift[None],
        terms / np.sqrt(np.mean(np.sum(terms**2, axis=0))),
        np.sqrt((1 + relative**2) / np.mean(1 + relative**2)),
        late,
        estimates,
        reads_early,
        reads_trend,
        reads_bend,
        running,
        *_proxy_error(tests[0]),
        family,
    )
    scales = dict.fromkeys(("cohort_drift", "cohort_tau"), size)
    scales |= {"tau": _rms(early - early.mean(), ses[EARLY])} if pooled else {}
    stated = resolve(priors, **{name: Reference(scale=scale) for name, scale in scales.items()})
    return collapsed(Spec(cohorts, data, stated, _start(scales)))


def _start(scales: dict[str, float]) -> Start:
    return Start(np.log([*scales.values()]) - 1.5, 2 * np.eye(len(scales)), tuple(scales))


def _rms(*parts: Array | float) -> float:
    """The root of the parts' summed mean squares. It is never 0, so that it can divide."""
    return float(np.sqrt(sum(np.mean(np.square(part)) for part in parts))) or 1.0


def _on_link(test: Readings, family: Family) -> Readings:
    """The primary's estimates on the link's scale, by the delta method.

    A mean is first moved half an SE inside the scale, where its link is finite.
    """
    values, slopes, (low, high) = test.values.copy(), np.ones(test.values.shape), family.ends
    for kind in (EARLY, FINAL):
        inside = np.minimum(test.se(EARLY), (high - low) / 2) / 2
        mean = np.clip(values[kind], low + inside, high - inside)
        values[kind], slopes[kind] = family.link(mean), 1 / family.derivative(mean)
    slopes[TREND] = slopes[EARLY]
    values[TREND] *= slopes[EARLY]
    slopes = np.nan_to_num(slopes)
    return test._replace(
        values=values, covariance=test.covariance * np.multiply.outer(slopes, slopes)
    )


def _proxy_error(test: Readings) -> tuple[Array, Array, Array]:
    """The proxy's estimate, and what a standard normal error in it adds to each true value."""
    variances, axes = np.linalg.eigh(test.covariance[PROXY, :, PROXY])
    root = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T
    loading = np.linalg.pinv(root.T) @ test.covariance[PROXY, :, EARLY]
    return np.nan_to_num(test.values[PROXY]), root, loading


def _whitened(tests: Sequence[Readings], centre: float, late: Array, size: float) -> list[Array]:
    """The estimates with independent unit errors, and their weights on each true value.

    A test's early estimate, trend and final estimate share rows. So they are multiplied by the
    inverse Cholesky factor of their errors' covariance, given the error of the proxy's estimate.
    """
    parts, first, kinds = [], 0, [EARLY, TREND, FINAL]
    for test in tests:
        own = np.eye(len(late))[first : (first := first + len(test.arms))]
        bend = own * np.sqrt(_ROUGHNESS / (1 - late))
        reads = np.block(
            [[own, 0 * own, 0 * own], [0 * own, own, bend], [own, late * own, 0 * own]]
        )
        values = (test.values[kinds] - np.array([[centre], [0], [centre]])).ravel()
        seen = np.isfinite(values)
        with_proxy = test.covariance[kinds][:, :, PROXY].reshape(len(values), -1)
        covariance = test.covariance[kinds][:, :, kinds].reshape(len(values), -1)
        covariance -= with_proxy @ np.linalg.pinv(test.covariance[PROXY, :, PROXY]) @ with_proxy.T
        covariance += (1e-4 * size) ** 2 * np.eye(len(values))  # A proxy may be exact.
        root = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
        parts.append(linalg.solve_triangular(root, np.c_[values, reads][seen], lower=True))
    whitened = np.vstack(parts).T
    return [whitened[0], *np.split(whitened[1:], 3)]


def collapsed(spec: Spec) -> Spec:
    """The same model, with only its SDs left for the importance sampler."""
    normal = _GivenScales(spec.inputs, spec.priors)
    return replace(spec, marginal=normal.log_likelihood, latent=normal.draw)


class _GivenScales:
    """Given its SDs the model is linear and normal: estimates = Σ SD · z B + standard errors."""

    def __init__(self, data: CohortData, priors: Mapping[str, Prior]) -> None:
        from .model import NORMALS, truths

        self.data = data
        self.scales = {name: sd for name, (_, sd) in NORMALS.items() if sd in (None, *priors)}
        zero = {name: np.zeros(len(data.coords[NORMALS[name][0]])) for name in self.scales}
        self.loadings = {n: truths(data, zero | {n: np.eye(len(z))})[2] for n, z in zero.items()}

    def _chunks(self, draws: Draws) -> Iterator[tuple[dict[str, Array], Array]]:
        """For some draws at a time, each variable's SD, and the estimates' covariance."""
        count, size = len(draws["cohort_tau"]), len(self.data.estimates)
        sds = np.array([draws[sd] if sd else np.ones(count) for sd in self.scales.values()]).T
        squares = np.array([b.T @ b for b in self.loadings.values()])
        # A proposal far out in a prior's tail would make the covariance singular by rounding.
        sds = np.minimum(sds, 1e6 / np.sqrt(np.trace(squares, axis1=1, axis2=2) + 1e-200))
        for some in np.array_split(sds, 1 + count * size**2 // _CHUNK):
            covariance = np.tensordot(some**2, squares, 1) + np.eye(size)
            yield dict(zip(self.scales, some.T[..., None], strict=True)), covariance

    def log_likelihood(self, draws: Draws) -> Array:
        found = []
        for _, covariance in self._chunks(draws):
            solved = np.linalg.solve(covariance, self.data.estimates[None, :, None])[..., 0]
            found.append(-(solved @ self.data.estimates + np.linalg.slogdet(covariance)[1]) / 2)
        return np.concatenate(found)

    def draw(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """By Matheron's rule: a draw from the prior, corrected by its gap from the estimates."""
        found = []
        for sd, covariance in self._chunks(draws):
            z = {
                n: rng.standard_normal((len(covariance), len(b))) for n, b in self.loadings.items()
            }
            gap = self.data.estimates - rng.standard_normal(covariance.shape[:2])
            gap -= sum(sd[name] * z[name] @ b for name, b in self.loadings.items())
            solved = np.linalg.solve(covariance, gap[..., None])[..., 0]
            found.append({n: z[n] + sd[n] * solved @ b.T for n, b in self.loadings.items()})
        normals = {name: np.concatenate([some[name] for some in found]) for name in self.loadings}
        shape = len(draws["cohort_tau"]), len(self.data.running)
        return normals | {"proxy_error": rng.standard_normal(shape)}
