"""Posterior predictive checks of the model of rows. They run on the fit that gives the answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import Measured, NotApplicable, predictive_check, predictive_p, require
from ...checks.judge import Finding, measure
from ...context import Context
from ...models.rows.fit import RowsFit
from ...models.rows.likelihood import simulate

LEVEL = "estimate"
OF_THE_MODEL = ("ppc_group_means", "ppc_group_spreads", "ppc_scale_ends", "ppc_rectifier_by_score")
_DRAWS = 500
#: The family's shape is judged as if by at most this many labels. With more, a small misfit would
#: fail the check, though the likelihood of a mean of many labels hardly depends on the shape.
_SHAPE_LABELS = 100


@dataclass(frozen=True, eq=False)
class Fitted:
    """What these checks look at."""

    posterior: RowsFit | None
    rng: np.random.Generator

    @property
    def model(self) -> RowsFit:
        if self.posterior is None:
            raise NotApplicable("The estimate does not come from the model of rows.")
        return self.posterior

    @cached_property
    def draws(self) -> dict[str, Array]:
        every = self.model.fit.draws
        return {name: v[:: len(v) // _DRAWS] for name, v in every.items()}

    def worst(self, cells: Array, scores: Array) -> str:
        """Names the cell whose score is furthest from 0, if there are several."""
        if len(cells) == 1:
            return ""
        cell = self.model.stats.cells[cells[np.argmax(abs(np.median(scores, axis=0)))]]
        return f"The furthest is {str(cell)!r}."


def check_model(posterior: RowsFit | None, context: Context) -> list[Finding]:
    fitted = Fitted(posterior, context.sampler.rng("predictive"))
    converged = posterior is None or posterior.fit.diagnostics.converged
    return [
        context.judge.finding(check, measure(check, fitted), converged=converged)
        for check in context.judge.at(LEVEL)
        if check.id in OF_THE_MODEL
    ]


@predictive_check(LEVEL)
def ppc_group_means(e: Fitted) -> Measured:
    """Does the model reproduce the mean of each group's labels?"""
    from ...inference.density import Density

    family, labels, spec = e.model.data.family, e.model.data.labels, e.model.fit.spec
    assert spec is not None
    link, sd, shift = Density(spec).arguments("primary", e.draws)
    again = simulate(family, labels, link, sd, shift, e.rng)
    seen, replicated = (family.deviance_residual(v, link) / sd for v in (labels.mean, again))
    observed, furthest = (abs(residuals).max(axis=1) for residuals in (seen, replicated))
    return predictive_p(observed, furthest, e.rng, e.worst(labels.cell, seen))


@predictive_check(LEVEL)
def ppc_group_spreads(e: Fitted) -> Measured:
    """Does the model reproduce the spread of each group's labels about the regression?"""
    data, scatter = e.model.data, e.model.data.scatter
    if scatter is None:
        raise NotApplicable("The mean of a 0/1 primary fixes its spread.")
    sigma, freedom = e.draws["outcome_sigma"].reshape(_DRAWS, -1), scatter.degrees_of_freedom
    if not scatter.shared:
        shares = special.chdtr(freedom, freedom * scatter.value / sigma[:, scatter.at] ** 2)
    else:  # Each cell is given a new σ of its own, which makes its scatter an F variable.
        between = e.draws["sigma_freedom"][:, None]
        shares = special.fdtr(freedom, between, scatter.value / sigma**2)
    scores = special.ndtri(np.clip(shares, 1e-12, 1 - 1e-12))
    replicated = abs(e.rng.standard_normal(scores.shape)).max(axis=1)
    note = e.worst(data.labels.cell[scatter.at], scores)
    return predictive_p(abs(scores).max(axis=1), replicated, e.rng, note)


@predictive_check(LEVEL)
def ppc_scale_ends(e: Fitted) -> Measured:
    """Does the family reproduce the share of labels at the ends of the scale?"""
    data = e.model.data
    require(data.scatter is not None, "Every 0/1 label is at an end of the scale.")
    family, seen = data.family, e.model.stats.take(data.labels.cell)
    ends = np.array(family.ends)
    if (
        family.link_name == "identity"
    ):  # It has no ends, so the lowest and the highest label stand in.
        ends = np.array([seen.extremes.min(), seen.extremes.max()])
    weights = seen.labels / seen.labels.sum()
    share = weights @ np.sum(seen.share_at_extremes * np.isin(seen.extremes, ends), axis=1)
    freedom = np.maximum(seen.labels - 1, 0)
    require(freedom @ seen.variance > 0, "The labels do not vary within a group.")
    dispersion = (seen.labels @ seen.variance) / (freedom @ family.variance(seen.expected))
    means = e.draws["population_mean"].reshape(_DRAWS, -1)[:, data.labels.cell]
    expected = np.minimum(family.share_at(ends, means, dispersion) @ weights, 1)
    count = min(int(seen.labels.sum()), _SHAPE_LABELS)
    again = e.rng.binomial(count, expected) / count
    note = (
        f"{share:.0%} of the labels are at an end, and the {family.name} family expects "
        f"{expected.mean():.0%}. If this fails, set family= or bounds=."
    )
    # Half a label of slack, since the replicated shares move in steps of one.
    return predictive_p(abs(share - expected) - 0.5 / count, abs(again - expected), e.rng, note)


@predictive_check(LEVEL)
def ppc_rectifier_by_score(e: Fitted) -> Measured:
    """Does the regression reproduce the primary's gap from the proxy in each band of it?"""
    if e.posterior is None or not e.posterior.regression.sloped:
        raise NotApplicable("The estimate does not use a regression on the proxy.")
    family, bands = e.posterior.data.family, e.posterior.stats.bands
    seen, expected, size = np.moveaxis(bands, 1, 0)[:, bands[:, 2] > 0]
    again = family.quantile(e.rng.uniform(1e-9, 1, (_DRAWS, len(size))), expected, 1 / size)
    # Pearson's χ², since the bands' dispersions are Pearson's. The deviance would count a band
    # whose labels all lie at an end of the scale at least twice over.
    precision = size / family.variance(expected)
    misfits = [np.sum(precision * (means - expected) ** 2, axis=-1) for means in (seen, again)]
    return predictive_p(misfits[0], misfits[1], e.rng)
