"""Predicts a new domain from its proxies and covariates, with no refit and no PyMC."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...._types import Array, Draws
from ....data.metrics import Metrics
from ....errors import listing
from ....estimate import Estimate, from_draws
from ....inference.seeds import stream
from ....notes import Note
from ..data import as_columns, identity_line
from ..predictor import EXTRAPOLATION, matching_row, no_targets
from ..process import SamplingErrors
from .calibration import RegressionCalibration, index_errors


@dataclass(frozen=True, eq=False)
class Index:
    """The posterior draws of a meta-regression with more columns, and what a prediction needs.

    Attributes
    ----------
    past
        The historical domains.
    coefficients
        Draws by standardised columns: the anchor, the covariates and the proxies.
    correlation
        Draws of a withheld correlation; None if every domain gave its own.
    targets, target_draws
        A row of `inputs_of` for each target in the model, and draws by targets of ``estimand``.
    """

    past: Metrics
    design: RegressionCalibration
    coefficients: Array = field(repr=False)
    tau: Array = field(repr=False)
    weight_variation: Array = field(repr=False)
    correlation: Array | None = field(repr=False)
    interval: float
    seed: int
    targets: Array = field(repr=False, default_factory=no_targets)
    target_draws: Array = field(repr=False, default_factory=no_targets)

    @property
    def weights(self) -> Array:
        return self.coefficients[:, -len(self.past.names) :]

    def with_draws(self, draws: Draws, spread: Array) -> Index:
        """The same with other draws, and with no targets. ``spread`` standardises the weights."""
        return replace(
            self,
            coefficients=draws["weights"] * spread,
            tau=draws["tau"],
            weight_variation=draws["weight_variation"],
            correlation=draws.get("correlation"),
            targets=no_targets(),
        )

    def predict(self, row: Metrics, primary_se: float = 0.0) -> Estimate:
        """One domain's true primary; with ``primary_se`` above 0, its estimate of the primary.

        A target's own values give that target's draws in the model.
        """
        target = None if primary_se else matching_row(self.targets, inputs_of(row)[0])
        if target is None:
            draws = self._draw(row, np.array([primary_se]), stream(self.seed, "predict"))[:, 0]
        else:
            draws = self.target_draws[:, target]
        return from_draws(draws, self.interval, *self.notes(row)[0])

    def simulate(self, rows: Metrics, primary_se: Array, rng: np.random.Generator) -> Metrics:
        """These domains with new estimates of the primary, from one posterior draw."""
        return replace(rows, primary=rng.choice(self._draw(rows, primary_se, rng)))

    def _draw(self, rows: Metrics, primary_se: Array, rng: np.random.Generator) -> Array:
        """Draws by domains. With no parameter for it, a missing correlation is the usual one."""
        if self.correlation is None:
            given, withheld = self.design.correlations(self.past.correlation)
            usual = given[~withheld].sum(axis=0) / max(np.sum(~withheld), 1)
            lacking = np.isnan(rows.correlation).all(axis=1, keepdims=True)
            rows = replace(rows, correlation=np.where(lacking, usual, rows.correlation))
        calibrated = self.design(rows)
        of_index = index_errors(calibrated, self.coefficients)
        correlation = 0.0 if self.correlation is None else self.correlation[:, None]
        shift, errors = of_index.given(SamplingErrors(0.0, primary_se, 0.0), correlation)
        values = as_columns({"tau": self.tau, "weight_variation": self.weight_variation})
        error, residual, independent = rng.standard_normal((3, *of_index.sd.shape))
        true_proxy = self.coefficients @ calibrated.values.T - errors.proxy_se * error
        line = identity_line(values, of_index.squared)
        primary = line.new_primary(true_proxy, residual, (-np.inf, np.inf))
        return primary + shift + errors.primary_error(error, independent)

    def notes(self, rows: Metrics) -> list[list[Note]]:
        """For each domain, what a reader should know of its prediction."""
        past, mean, found = self.past, self.coefficients.mean(axis=0), []
        usual, low, high = self.design(past).values @ mean, *np.quantile(past.covariates, [0, 1], 0)
        for value, own in zip(self.design(rows).values @ mean, rows.covariates, strict=True):
            notes = []
            if not usual.min() <= value <= usual.max():
                text = (
                    "This is an extrapolation: the index is outside its historical range, and the "
                    "weights may not hold there."
                )
                notes.append(Note(EXTRAPOLATION, text))
            if new := [str(past.terms[j]) for j in np.flatnonzero((own < low) | (own > high))]:
                text = f"No historical domain is like this one in {listing(new)}."
                notes.append(Note("new_covariate_value", text))
            found.append(notes)
        return found


def inputs_of(rows: Metrics) -> Array:
    """All that the true primary's prediction depends on, with a row for each domain."""
    return np.hstack([rows.values, np.where(np.isnan(rows.values), 0, rows.ses), rows.covariates])
