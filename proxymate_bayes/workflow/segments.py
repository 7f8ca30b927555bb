"""Each segment's estimate and checks. Segments share the hierarchy that domains do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..checks.definition import REGISTER, Measured
from ..checks.judge import measure
from ..data.pairs import Pairs
from ..data.summaries import Summaries
from ..data.units import Kind, Units, members
from ..data.weights import Weights
from ..estimate import from_draws, spread
from ..estimators import Estimator, Total
from ..inference.fit import Fit
from ..levels.context import POSTERIOR, UNPOOLED, Answer, Context, Record
from ..levels.domain.bias import fit_bias
from ..levels.estimate.comparison import bounds_of, subset
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm, Estimands, answers, estimate
from ..levels.pooling.level import Pooled
from ..levels.pooling.member import Member, exchangeable, members_of
from .pooling import departures, pooled, with_pooling
from .results import Entry
from .segment_checks import unit_checks
from .summarise import contribution, summarise


@dataclass(frozen=True, eq=False)
class _Segment:
    units: Units
    found: Estimands
    members: dict[Arm, Member]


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
            group, inside = subset(units, weights, at), context.within(f"segment {prefix}{name}")
            found = estimate(group.units, group.weights, estimator, inside)
            record.fits += found.fits
            segments[prefix + name] = _Segment(
                group.units, found, members_of(group.units, found, estimator, context)
            )
        arms = (arm for s in segments.values() for arm in (*s.found.estimates, *s.found.obstacles))
        for arm in dict.fromkeys(arms):
            part, more = _Column(column, arm, segments, estimator, context).results()
            record.add(part.about(arm=arm))
            entries += more
    record.notes += departures(entries)
    return record, entries


@dataclass(frozen=True, eq=False)
class _Column:
    """One arm's estimands over the segments of one column."""

    name: str
    arm: Arm
    segments: Mapping[str, _Segment]
    estimator: Estimator
    context: Context

    def results(self) -> tuple[Record, list[Entry]]:
        fits = (self._bias, self._pooled.fit if self._pooled else None)
        record, entries = Record(fits=[fit for fit in fits if fit]), []
        for name, segment in self.segments.items():
            found = segment.found
            if self.arm not in found.estimates and self.arm not in found.obstacles:
                continue
            entry, part = self._entry(name), Record()
            if entry.estimate is not None:
                part.answers.append(Answer.of(POSTERIOR, entry.estimate))
            if self.arm in found.evidence:
                alone, *classical = answers(found, self.arm, self.context)
                part.answers += [replace(alone, method=UNPOOLED), *classical]
                judge, evidence = self.context.judge, self._evidence(name)
                part.findings = [
                    judge.finding(check, measure(check, evidence), converged=found.converged)
                    for check in judge.at("estimate")
                    if not check.predictive
                ]
            record.add(part.about(segment=name))
            entries.append(entry)
        if self._bias is not None and self.context.judge.at("estimate"):
            record.add(self._heterogeneity(self._bias))
        return record, entries

    @cached_property
    def _summaries(self) -> Summaries:
        rows = {
            name: contribution(s.found.comparisons[self.arm], s.units)
            for name, s in self.segments.items()
            if self.arm in s.found.comparisons
        }
        return summarise(rows, None, True, bounds_of(self._kind, self.estimator))[0]

    @property
    def _kind(self) -> Kind:
        return next(iter(self.segments.values())).units.kind

    @cached_property
    def _pooled(self) -> Pooled | None:
        each = {n: s.members[self.arm] for n, s in self.segments.items() if self.arm in s.members}
        if len(each) < 2:
            return None
        each = exchangeable(each)
        return pooled(each, self._summaries, self._kind, self.context, f"by {self.name}", self.arm)

    def _entry(self, name: str) -> Entry:
        segment, arm = self.segments[name], self.arm
        own, reason = segment.found.estimates.get(arm), segment.found.obstacles.get(arm, "")
        entry = Entry(own, segment=name, arm=arm, reason=reason)
        if self._pooled and name in self._pooled.groups:
            member, level = segment.members[arm], self.context.interval
            return with_pooling(entry, member, self._pooled[name], level)
        if own is None and self._bias and arm in segment.found.comparisons:
            note = "It has too few labels, so its bias is borrowed from the other segments."
            draws = self._predicted(name, self._bias)
            return replace(
                entry, estimate=from_draws(draws, self.context.interval, note), reason=""
            )
        return entry

    def _evidence(self, name: str) -> Evidence:
        """With the pooled posterior, so that small segments raise no alarms."""
        e = self.segments[name].found.evidence[self.arm]
        if self._pooled is None or name not in self._pooled.groups:
            return e
        found = self._pooled[name]
        return replace(
            e,
            posterior=replace(e.posterior, draws=found.primary),
            proxy=replace(e.proxy, draws=found.proxy),
        )

    def _size(self, name: str) -> float:
        """A total's bias grows with the segment, so it is compared for one row."""
        total = isinstance(self.estimator, Total)
        return float(self.segments[name].units.population.sum()) if total else 1.0

    @cached_property
    def _biases(self) -> tuple[list[str], Array, Array]:
        """The segments that have estimates of their own, with their biases and those SEs."""
        own = {
            n: s.found.evidence[self.arm]
            for n, s in self.segments.items()
            if self.arm in s.found.evidence
        }
        draws = [e.bias / self._size(name) for name, e in own.items()]
        centres, errors = np.array([np.median(d) for d in draws]), np.array([*map(spread, draws)])
        if len(own) >= 2 and errors.all():
            # A segment whose labels missed the rare errors must not look the most precise.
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

    def _predicted(self, name: str, fit: Fit) -> Array:
        """Outside the hierarchy, a segment's estimand is its proxy's less a new segment's bias."""
        summaries, size = self._summaries, self._size(name)
        at, mean = summaries.names.index(name), fit.draws["bias_mean"]
        noise = self.context.sampler.rng("segment", name, self.arm).standard_t(4, (3, len(mean)))
        # A bias may follow the proxy's level, so the others say less about a segment unlike them.
        proxies = summaries.proxy / [self._size(other) for other in summaries.names]
        away = proxies[at] - proxies[[other in self._biases[0] for other in summaries.names]].mean()
        bias = mean + fit.draws["bias_sd"] * noise[0] + away / 2 * noise[1]
        draws = summaries.proxy[at] + summaries.proxy_se[at] * noise[2] - size * bias
        return np.clip(draws, *summaries.bounds)

    def _heterogeneity(self, fit: Fit) -> Record:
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
