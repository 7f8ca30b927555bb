"""Each segment's Unit checks, partially pooled, so that noise in a small one raises no alarm."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..checks.definition import Measured
from ..context import Context, Record
from ..data.pairs import Pairs
from ..estimate import spread
from ..levels.unit.level import measure_segment


def unit_checks(
    pairs: Pairs, rows: Mapping[str, Array], overall: Mapping[str, Measured | str], context: Context
) -> Record:
    measured = {
        name: measure_segment(pairs.take(at), context.within(f"segment {name}"))
        for name, at in rows.items()
        if len(at) >= 2
    }
    record = Record()
    for definition in context.judge.at("unit"):
        own = {
            name: found[definition.id] for name, found in measured.items() if definition.id in found
        }
        shares = {name: len(rows[name]) / len(pairs) for name in own}
        rng = context.sampler.rng("pooling", definition.id)
        pooled = pooled_measurements(own, shares, overall.get(definition.id), rng)
        record.findings += [
            replace(context.judge.finding(definition, found), segment=name)
            for name, found in pooled.items()
        ]
    return record


def pooled_measurements(
    own: Mapping[str, Measured | str],
    shares: Mapping[str, float],
    overall: Measured | str | None,
    rng: np.random.Generator,
) -> dict[str, Measured | str]:
    """One check's draws in each segment, shrunk by a normal hierarchical model.

    A segment's median is its true statistic plus normal noise of known variance v. The true
    statistics are Normal(μ, τ), with a flat prior on μ and a half-Cauchy prior on τ. This is the
    model of section 5.4 of Gelman and others, Bayesian Data Analysis, and is computed likewise: τ
    on a grid, then μ given τ. Given both, a true statistic has the mean μ + k (median − μ) and the
    variance k v, where k = τ² / (τ² + v). Its noise is taken from the segment's own draws, so that
    their skew is kept.
    """
    usable = {
        name: found
        for name, found in own.items()
        if isinstance(found, Measured) and np.isfinite(found.draws).mean() > 0.5
    }
    if len(usable) < 2 or not isinstance(overall, Measured) or not np.isfinite(overall.draws).any():
        return dict(own)
    finite = [found.draws[np.isfinite(found.draws)] for found in usable.values()]
    centres, seen = np.array([(np.median(draws), spread(draws)) for draws in finite]).T
    # A small segment's own SD may be too low by chance. So it is at least the whole domain's SD
    # divided by √(the segment's share of the labels).
    expected = spread(overall.draws[np.isfinite(overall.draws)]) / np.sqrt(
        [shares[n] for n in usable]
    )
    variances = np.maximum(seen, expected) ** 2
    if variances.min() < 1e-24:
        return dict(own)

    scale = max(centres.std(), np.sqrt(variances.min()))
    # The grid of τ² is at evenly spaced quantiles of the prior, so its points have equal mass.
    between = (scale * np.tan(np.linspace(0.005, 0.995, 100) * np.pi / 2)) ** 2
    precision = 1 / (between[:, None] + variances)
    means = precision @ centres / precision.sum(axis=1)
    misfit = np.sum(precision * (centres - means[:, None]) ** 2 - np.log(precision), axis=1)
    chance = special.softmax(-(misfit + np.log(precision.sum(axis=1))) / 2)
    pooled = {}
    for at, (name, found) in enumerate(usable.items()):
        pick = rng.choice(len(between), len(found.draws), p=chance)
        mean = rng.normal(means[pick], precision.sum(axis=1)[pick] ** -0.5)
        kept = between[pick] / (between[pick] + variances[at])
        noise = (
            found.draws
            - centres[at]
            + rng.normal(0, np.sqrt(max(variances[at] - seen[at] ** 2, 0)), len(pick))
        )
        pooled[name] = replace(
            found, draws=mean + kept * (centres[at] - mean) + np.sqrt(kept) * noise
        )
    return {**own, **pooled}
