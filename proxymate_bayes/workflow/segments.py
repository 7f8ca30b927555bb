"""Checks and estimates for each segment, partially pooled so that small ones raise no alarms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._types import Array
from ..checks.definition import REGISTER, Measured
from ..checks.judge import measure
from ..data.pairs import Pairs
from ..data.units import Units, members
from ..data.weights import Weights
from ..estimate import Estimate, from_draws, spread
from ..estimators import Estimator, Total
from ..inference.fit import Fit
from ..levels.context import POSTERIOR, Answer, Context, Record
from ..levels.domain.bias import fit_bias
from ..levels.estimate.comparison import bounds_of, subset
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm, Estimands, answers, estimate
from ..levels.unit.level import measure_segment
from .pooling import pooled_measurements, toward_the_rest
from .results import Entry

#: The share of a segment's draws that are pooled if its proxy is like the others'; and the
#: difference, in SDs of the proxy, at which that falls to about a third.
_MOST_POOLED, _UNLIKE = 0.9, 0.4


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
        rows = {prefix + name: at for name, at in members(values).items()}
        if context.judge.at("unit"):
            own = {prefix + name: at for name, at in members(pairs.groups[column]).items()}
            record.add(_unit_checks(pairs, own, overall, context))
        found = {}
        for name, at in rows.items():
            group = subset(units, weights, at)
            found[name] = estimate(
                group.units, group.weights, estimator, context.within(f"segment {name}")
            )
            record.fits += found[name].fits
        # A total's bias grows with the segment, so it is pooled per row.
        sizes = {
            name: units.population[at].sum() if isinstance(estimator, Total) else 1.0
            for name, at in rows.items()
        }
        for arm in dict.fromkeys(
            arm for f in found.values() for arm in (*f.estimates, *f.obstacles)
        ):
            pool = _Pool(column, arm, found, sizes, bounds_of(units.kind, estimator), context)
            part, more = pool.results()
            record.add(part.about(arm=arm))
            entries += more
    return record, entries


def _unit_checks(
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


class _Pool:
    """One arm's estimands over the segments of one column, and a meta-analysis of their biases."""

    def __init__(
        self,
        column: str,
        arm: Arm,
        found: Mapping[str, Estimands],
        sizes: Mapping[str, float],
        bounds: tuple[float, float],
        context: Context,
    ) -> None:
        self.column, self.arm, self.found, self.sizes = column, arm, found, sizes
        self.bounds, self.context = bounds, context
        self.biases = {
            n: f.evidence[arm].bias / sizes[n] for n, f in found.items() if arm in f.evidence
        }
        self.centres = np.array([np.median(bias) for bias in self.biases.values()])
        self.errors = np.array([spread(bias) for bias in self.biases.values()])
        self.fit: Fit | None = None
        if len(self.biases) >= 2 and self.errors.all():
            # A segment whose labels missed the rare errors must not look the most precise.
            few = np.array(
                [found[n].comparisons[arm].sizes[1] / sizes[n] ** 2 for n in self.biases]
            )
            usual = np.sqrt(few * np.average(self.errors**2 / few, weights=1 / few))
            self.errors = np.maximum(self.errors, usual)
            scope = context.within(column).within(arm)
            self.fit = fit_bias(list(self.biases), self.centres, self.errors, scope, "segment_bias")

    def results(self) -> tuple[Record, list[Entry]]:
        record, entries = Record(fits=[self.fit] if self.fit else []), []
        for name, found in self.found.items():
            part, result = Record(), None
            if self.arm in found.evidence:
                evidence = self._pooled(name, found.evidence[self.arm])
                result = self._estimate(evidence.posterior.draws, *found.estimates[self.arm].notes)
                alone, *classical = answers(found, self.arm, self.context)
                part.answers = [replace(alone, method="unpooled"), *classical]
                part.findings = [
                    self.context.judge.finding(d, measure(d, evidence), converged=found.converged)
                    for d in self.context.judge.at("estimate")
                    if not d.predictive
                ]
            elif self.arm in found.comparisons and self.fit is not None:
                result = self._predicted(name, self.fit)
            elif self.arm not in found.obstacles:
                continue
            if result is not None:
                part.answers.insert(0, Answer.of(POSTERIOR, result))
            record.add(part.about(segment=name))
            reason = "" if result else found.obstacles[self.arm]
            entries.append(Entry(result, segment=name, arm=self.arm, reason=reason))
        if self.fit is not None and self.context.judge.at("estimate"):
            record.add(self._heterogeneity(self.fit))
        return record, entries

    def _estimate(self, draws: Array, *notes: str) -> Estimate:
        return from_draws(np.clip(draws, *self.bounds), self.context.interval, *notes)

    def _pooled(self, name: str, e: Evidence) -> Evidence:
        if self.fit is None:
            return e
        rng = self.context.sampler.rng("segment", name, self.arm)
        kept = toward_the_rest(
            self.biases[name],
            self.errors[list(self.biases).index(name)],
            self.fit.draws["bias_mean"],
            self.fit.draws["bias_sd"],
            rng,
        )
        # A bias may follow the proxy's level, so the others say little about a segment unlike them.
        alike = _MOST_POOLED * np.exp(-((self._unlikeness(name)[1] / _UNLIKE) ** 2))
        kept = np.where(rng.random(len(kept)) < alike, kept, np.arange(len(kept)))
        posterior, proxy = (
            replace(side, draws=side.draws[kept]) for side in (e.posterior, e.proxy)
        )
        return replace(e, posterior=posterior, proxy=proxy)

    def _unlikeness(self, name: str) -> tuple[float, float]:
        """How far a segment's proxy is from the others', beyond chance: per row, and in SDs."""
        names = [name, *(n for n in self.biases if n != name)]
        found = [self.found[n].comparisons[self.arm] for n in names]
        rows = np.array([self.sizes[n] for n in names])
        values = np.array([c.proxy.value for c in found]) / rows
        variances = (np.array([c.proxy.se for c in found]) / rows) ** 2
        sizes = np.array([c.sizes[0] for c in found]) / rows**2
        away = values[0] - np.average(values[1:], weights=1 / sizes[1:])
        gap = float(np.sqrt(max(away**2 - variances[0], 0)))
        return gap, gap / (float(np.sqrt(np.mean(variances / sizes))) or 1.0)

    def _predicted(self, name: str, fit: Fit) -> Estimate | None:
        """A segment with too few labels: its proxy, less a new segment's bias."""
        proxy, mean = self.found[name].comparisons[self.arm].proxy, fit.draws["bias_mean"]
        others = [f.comparisons[self.arm] for n, f in self.found.items() if n in self.biases]
        per_unit = np.median([c.proxy.se**2 / c.sizes[0] for c in others])
        se = max(proxy.se, np.sqrt(per_unit * self.found[name].comparisons[self.arm].sizes[0]))
        noise = self.context.sampler.rng("segment", name, self.arm).standard_t(4, (3, len(mean)))
        draws = (
            proxy.value
            + se * noise[0]
            - self.sizes[name] * (mean + fit.draws["bias_sd"] * noise[1])
            + self.sizes[name] * self._unlikeness(name)[0] / 2 * noise[2]
        )
        return self._estimate(
            draws, "It has too few labels, so its bias is borrowed from the other segments."
        )

    def _heterogeneity(self, fit: Fit) -> Record:
        precision, count = self.errors**-2.0, len(self.errors)
        q = precision @ (self.centres - np.average(self.centres, weights=precision)) ** 2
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
        return Record([replace(finding, segment=f"across {self.column}")])
