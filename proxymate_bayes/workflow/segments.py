"""Each segment's estimate and checks. A column's segments share one model of rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..checks.definition import REGISTER, Measured
from ..checks.judge import measure
from ..context import UNPOOLED, Context, Record
from ..data.pairs import Pairs
from ..data.units import Units, members
from ..data.weights import Weights
from ..estimate import spread
from ..estimators import Estimator, FromMeans, Total
from ..groups.rows import Cell, item_means, item_totals, sampled, subset, with_item_means
from ..inference.fit import Fit
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm, Estimands, answers, estimate
from ..levels.estimate.linearised import paired_proxy
from ..levels.estimate.predictive import check_model
from ..models.bias.fit import fit_bias
from ..models.rows.fit import RowsFit, fit_apart, fit_rows, standing_alone, usable
from .pooling import can_pool, pooling_notes, shared_entry
from .results import Entry
from .segment_checks import unit_checks


def analyse(
    units: Units,
    weights: Weights,
    pairs: Pairs,
    overall: Mapping[str, Measured | str],
    estimator: Estimator,
    context: Context,
) -> tuple[Record, list[Entry]]:
    record, entries = Record(), []
    for column, values in units.segments.items():
        prefix = f"{column}=" if len(units.segments) > 1 else ""
        if context.judge.at("unit"):
            own = {prefix + name: at for name, at in members(pairs.groups[column]).items()}
            record.add(unit_checks(pairs, own, overall, context))
        segments = {}
        for name, at in members(values).items():
            rows, inside = subset(units, weights, at), context.within(f"segment {prefix}{name}")
            segments[prefix + name] = found = estimate(rows.units, rows.weights, estimator, inside)
            record.fits += found.fits
        shared = _share(column, segments, estimator, context)
        if shared is not None:
            checked = Record(check_model(shared, context), fits=[shared.fit])
            record.add(checked.about(segment=f"across {column}"))
        arms = (arm for found in segments.values() for arm in (*found.estimates, *found.obstacles))
        for arm in dict.fromkeys(arms):
            part, more = _Column(column, arm, segments, shared, estimator, context).results()
            record.add(part.about(arm=arm))
            entries += more
    return record, entries


def _share(
    column: str, segments: Mapping[str, Estimands], estimator: Estimator, context: Context
) -> RowsFit | None:
    """The fit of a column's segments together; None if each one's own fit stands."""
    if not isinstance(estimator, FromMeans):
        return None
    every = {Cell(n, arm): rows for n, s in segments.items() for arm, rows in s.groups.items()}
    cells = usable(every, estimator, 2 if context.settings.pooling == "none" else 0)
    labelled = [cell for cell, rows in cells.items() if rows.independent_labels]
    if not cells or not can_pool(labelled, next(iter(cells.values())).units.kind):
        return None
    if context.settings.pooling != "none":
        return fit_rows(cells, estimator, context, column)
    if (means := item_means(map(item_totals, cells.values()))) is None:
        return None
    cells = with_item_means(cells, means)
    own = [
        standing_alone(
            {c: rows for c, rows in cells.items() if c.group == name}, estimator, context
        )
        for name in dict.fromkeys(cell.group for cell in cells)
    ]
    samples = sampled(cells.values(), context.sampler.rng("sample"))
    return fit_apart(own, samples, estimator, context, column)


@dataclass(frozen=True, eq=False)
class _Column:
    """One arm's estimands over the segments of one column."""

    name: str
    arm: Arm
    segments: Mapping[str, Estimands]
    shared: RowsFit | None
    estimator: Estimator
    context: Context

    def results(self) -> tuple[Record, list[Entry]]:
        record, pairs = Record(fits=[self._bias] if self._bias else []), []
        for name, found in self.segments.items():
            if self.arm not in found.estimates and self.arm not in found.obstacles:
                continue
            entry, part = self._entry(name), Record()
            if self.arm in found.evidence:
                alone, *classical = answers(found, self.arm, self.context)
                part.answers += [replace(alone, method=UNPOOLED), *classical]
                judge, evidence = self.context.judge, self._evidence(name, entry)
                part.findings = [
                    judge.finding(check, measure(check, evidence), converged=found.converged)
                    for check in judge.at("estimate")
                    if not check.predictive
                ]
            record.add(part.about(segment=name))
            pairs.append((entry, found.estimates.get(self.arm)))
        if self._bias is not None and self.context.judge.at("estimate"):
            record.add(self._heterogeneity(self._bias))
        record.notes += pooling_notes(pairs)
        return record, [entry for entry, _ in pairs]

    def _entry(self, name: str) -> Entry:
        found, cell = self.segments[name], Cell(name, self.arm)
        own, reason = found.estimates.get(self.arm), found.obstacles.get(self.arm, "")
        fit = found.fits[0].name if found.fits and own else None
        entry = Entry(own, segment=name, arm=self.arm, reason=reason, fit=fit, column=self.name)
        if self.shared and cell in self.shared.estimands:
            return shared_entry(entry, (), self.shared, cell, self.context)
        return entry

    def _evidence(self, name: str, entry: Entry) -> Evidence:
        """What a segment's checks read. The pooled posterior replaces its own, which is noisier."""
        e = self.segments[name].evidence[self.arm]
        if entry.estimate is None or not entry.borrowed >= 0:
            return e
        posterior = replace(e.posterior, draws=entry.estimate.draws)
        covariance = e.comparison.correlation * e.proxy.se * e.posterior.se
        rng = self.context.sampler.rng("segment", name, self.arm)
        return replace(
            e, posterior=posterior, proxy=paired_proxy(e.proxy, posterior, covariance, rng)
        )

    def _size(self, name: str) -> float:
        """The divisor of a segment's bias. A total's bias grows with size, so it is per row."""
        if not isinstance(self.estimator, Total):
            return 1.0
        return float(self.segments[name].groups[None].units.population.sum())

    @cached_property
    def _biases(self) -> tuple[list[str], Array, Array]:
        """The segments that have estimates of their own, their biases, and those biases' SEs."""
        own = {n: s.evidence[self.arm] for n, s in self.segments.items() if self.arm in s.evidence}
        draws = [e.bias / self._size(name) for name, e in own.items()]
        centres, errors = np.array([np.median(d) for d in draws]), np.array([*map(spread, draws)])
        if len(own) >= 2 and errors.all():
            # A segment whose labels missed the proxy's rare errors has an SE that is too small. So
            # each SE is at least what the segments' pooled variance per label gives at its size.
            few = np.array([e.comparison.sizes[1] / self._size(n) ** 2 for n, e in own.items()])
            errors = np.maximum(errors, np.sqrt(few * np.average(errors**2 / few, weights=1 / few)))
        return list(own), centres, errors

    @cached_property
    def _bias(self) -> Fit | None:
        names, centres, errors = self._biases
        if len(names) < 2 or not errors.all():
            return None
        scope = self.context.within(self.name).within(self.arm)
        return fit_bias(names, centres, errors, scope, "segment_bias")

    def _heterogeneity(self, fit: Fit) -> Record:
        """Higgins and Thompson's I² of the segments' biases.

        The statistic is 1 − df / Q, from Cochran's Q. Its draws are τ² / (τ² + s²), where τ is the
        biases' SD, and s² is their "typical" sampling variance, df / (Σw − Σw² / Σw) for w = 1/SE².
        """
        _, centres, errors = self._biases
        precision, count = errors**-2.0, len(errors)
        q = precision @ (centres - np.average(centres, weights=precision)) ** 2
        typical = (count - 1) / max(
            precision.sum() - precision @ precision / precision.sum(), 1e-12 * precision.min()
        )
        between = fit.draws["bias_sd"] ** 2
        note = f"I² of the proxy's bias across {count} segments. Q = {q:.3g} on {count - 1} df."
        measured = Measured(
            max(0.0, 1 - (count - 1) / q) if q else 0.0, between / (between + typical), note
        )
        finding = self.context.judge.finding(
            REGISTER["heterogeneity"], measured, converged=fit.diagnostics.converged
        )
        return Record([replace(finding, segment=f"across {self.name}")])
