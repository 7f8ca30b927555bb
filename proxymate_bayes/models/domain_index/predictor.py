"""Predicts a new domain from its proxies and covariates, with no refit and no PyMC."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..._types import Array
from ...data.metrics import Metrics
from ...errors import listing
from ...estimate import Estimate, from_draws
from ...inference.seeds import stream
from .specify import Design


@dataclass(frozen=True, eq=False)
class Index:
    """The index model's posterior draws, and what else a prediction needs.

    Attributes
    ----------
    past
        The historical domains.
    coefficients
        Draws by standardised columns: the anchor, the covariates and the proxies.
    correlation
        Draws of a withheld correlation; None if every domain gave its own.
    """

    past: Metrics
    design: Design
    coefficients: Array = field(repr=False)
    tau: Array = field(repr=False)
    weight_variation: Array = field(repr=False)
    correlation: Array | None = field(repr=False)
    interval: float
    seed: int

    @property
    def weights(self) -> Array:
        return self.coefficients[:, -len(self.past.names) :]

    def value(self, rows: Metrics) -> Array:
        """The index of these domains' estimates, under the mean coefficients."""
        columns = self.design.columns(rows, self.design.law.read(rows).estimate)
        return columns @ self.coefficients.mean(axis=0)

    def predict(
        self, row: Metrics, primary_se: float = 0.0, normals: Array | None = None
    ) -> Estimate:
        """One domain's true primary; with ``primary_se`` above 0, its estimate of the primary."""
        return from_draws(self.draw(row, primary_se, normals), self.interval, *self._notes(row))

    def draw(self, row: Metrics, primary_se: float, normals: Array | None = None) -> Array:
        law, given = self.design.law, row.correlation
        if self.correlation is None and np.isnan(given).all():
            links, unknown = law.correlations(self.past.correlation, self.design.loading)
            given = links[~unknown].sum(axis=0, keepdims=True) / max(np.sum(~unknown), 1)
        found, (links, withheld) = law.read(row), law.correlations(given, self.design.loading)
        errors = law.errors(found, self.weights, np.array([primary_se]), links, withheld)
        residual = errors.residual(self.tau[:, None], self.weight_variation[:, None])
        shift, noise = errors.given(0 if self.correlation is None else self.correlation[:, None])
        if normals is None:
            normals = stream(self.seed, "predict").standard_normal((2, len(self.tau)))
        mean = self.coefficients @ self.design.columns(row, found.mean).T + shift
        scatter = np.sqrt(np.hstack([np.maximum(noise, 0), residual])) * normals.T
        return mean[:, 0] + scatter.sum(axis=1)

    def simulate(self, rows: Metrics, primary_se: Array, rng: np.random.Generator) -> Metrics:
        """These domains with new estimates of the primary, from one posterior draw."""
        one, size = rng.integers(len(self.tau)), (2, len(self.tau))
        drawn = [
            self.draw(rows.take(np.array([k])), se, rng.standard_normal(size))[one]
            for k, se in enumerate(primary_se)
        ]
        return replace(rows, primary=np.array(drawn))

    def _notes(self, row: Metrics) -> list[str]:
        past, notes = self.past, []
        usual = self.value(past)
        if not usual.min() <= self.value(row)[0] <= usual.max():
            notes.append(
                "This is an extrapolation: the index is outside its historical range, and the "
                "weights may not hold there."
            )
        low, high = past.covariates.min(axis=0), past.covariates.max(axis=0)
        outside = (row.covariates[0] < low) | (row.covariates[0] > high)
        if new := [str(term) for term, out in zip(past.terms, outside, strict=True) if out]:
            notes.append(f"No historical domain is like this one in {listing(new)}.")
        return notes
