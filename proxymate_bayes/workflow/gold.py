"""Labels picked by their own verdicts: one gold set's error rates, carried to every cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..checks.judge import FAIL, Finding
from ..context import Record
from ..data.units import Units
from ..data.weights import Weights
from ..estimate import from_draws, spread
from ..estimators import FromMeans, Total
from ..groups.rows import Cell, Rows, by_arm
from ..levels.estimate import level as estimate_level
from ..levels.estimate.comparison import Sampled
from ..levels.estimate.confusion_checks import check_gold_set
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.notes import FEW_LABELS
from ..levels.unit import confusion as figures
from ..levels.unit import level as unit_level
from ..models.confusion.fit import Shares, fit_gold
from ..notes import Note
from .classes import against_the_rest, lift_notes, pairing_notes, raw_proxy
from .inputs import Inputs
from .one_domain import NO_PROXY, DomainAnalysis, draws_of, pairs_of
from .pairing import Pairing, pairing_of
from .results import Entry

_NO_WEIGHTS = Weights(np.ones(0))


class _GoldSet(NamedTuple):
    """All the labelled rows, with the primary's values and each row's position in those."""

    units: Units
    levels: Array
    truth: Array

    @property
    def counts(self) -> Array:
        return np.bincount(self.truth, minlength=len(self.levels))

    def of_class(self, at: int | None) -> Units:
        return self.units if at is None else against_the_rest(self.units, at)


def analyse_gold(inputs: Inputs) -> list[DomainAnalysis]:
    """The gold set's own result, then each domain's or, for classes, each class's in each."""
    assert isinstance(inputs.estimator, FromMeans)
    context, classes = inputs.context, inputs.kind.classes
    gold, domains = _split(inputs)
    cells = {
        Cell(name, arm): rows
        for name, units in domains.items()
        for arm, rows in by_arm(units, _NO_WEIGHTS).items()
    }
    found = fit_gold(gold.units, gold.levels, cells, inputs.estimator, context)
    check, whole = check_gold_set(found, context), DomainAnalysis(None)
    others = tuple(d for d in context.judge.definitions if d.id != check.check)
    asked = [check] if others != context.judge.definitions else []
    inputs = inputs.under(judge=replace(context.judge, definitions=others))
    figure, cautions = figures.of_gold(found, context.interval), _cautions(gold, found, check)
    whole.add(Record(asked, fits=[found.fit], figures={"confusion": figure}, notes=cautions))
    unscored = (part for part in inputs.parts if part.name not in domains)
    whole.entries = [
        Entry(None, p.name, reason=NO_PROXY) for p in unscored if not p.read()[0].complete
    ]
    whole.used_priors = found.used_priors
    notes = [*cautions, *pairing_notes(cells.values()), *found.notes]

    # For the Unit Level, the gold rows are weighted to the classes' estimated shares.
    sizes = [len(rows.units) for rows in cells.values()]
    shares = np.average(found.fit.draws["share"].mean(axis=0), axis=0, weights=sizes)
    values = (shares / np.maximum(gold.counts, 1))[gold.truth]
    weights, results = Weights(values / values.mean()), [whole]
    for at in range(len(classes)) if classes else [None]:
        own = [_unit_level(gold, weights, at, len(cells), inputs)]
        own += [_domain(name, u, gold, found, at, notes, inputs) for name, u in domains.items()]
        # One result holds the gold rows' pairing, so that the verdict counts them once. It must
        # have an estimand too, since the default margin is read from the two together.
        holder = next((one for one in own if one.estimands), own[0])
        holder.pairing = _pairing(gold.of_class(at), weights, list(domains.values()), inputs)
        results += own if at is None else [result.of_category(classes[at]) for result in own]
    return results


def _split(inputs: Inputs) -> tuple[_GoldSet, dict[str | None, Units]]:
    """The labelled rows of all the domains together, and each domain's other rows."""
    read = {part.name: part.read()[0].of_kind(inputs.kind) for part in inputs.parts}
    parts = [units.take(units.labelled) for units in read.values() if len(units.labelled)]
    failed = [np.zeros(len(u), bool) if u.failed is None else u.failed for u in parts]
    gold = Units(
        np.concatenate([units.primary for units in parts]),
        np.concatenate([units.proxy for units in parts]),
        inputs.kind,
        failed=np.concatenate(failed),
    )
    if parts[0].cluster is not None:
        names = [u.items[u.cluster] for u in parts if u.items is not None]
        gold = replace(gold, cluster=np.unique(np.concatenate(names), return_inverse=True)[1])
    gold = gold.take(np.arange(len(gold)))  # which sets ``failed`` to None if no row did
    levels = np.arange(len(inputs.kind.classes)) if inputs.kind.classes else np.unique(gold.primary)
    rest = {name: u.take(np.flatnonzero(np.isnan(u.primary))) for name, u in read.items()}
    domains = {name: units for name, units in rest.items() if len(units.scored)}
    return _GoldSet(gold, levels, np.searchsorted(levels, gold.primary)), domains


def _cautions(gold: _GoldSet, found: Shares, check: Finding) -> list[Note]:
    notes: list[Note] = []
    if check.status == FAIL:
        text = "The gold set's error rates cannot give these rows' proxy: do not rely on it."
        notes.append(Note("gold_set_misfit", text))
    if "unscored_share" in found.fit.draws and gold.units.failed is None:
        text = "No gold row lacks a proxy, so the rows that do could be of any class."
        notes.append(Note("gold_set_all_scored", text))
    if (fewest := gold.counts.min()) < FEW_LABELS:
        text = f"A class has {fewest} gold rows, so its error rates lean on the prior."
        notes.append(Note("few_gold_rows", text))
    return notes


def _unit_level(
    gold: _GoldSet, weights: Weights, at: int | None, cells: int, inputs: Inputs
) -> DomainAnalysis:
    result, context = DomainAnalysis(None), inputs.context
    pairs = pairs_of(gold.of_class(at), weights, inputs.cutoff)
    if at is None:
        unit = unit_level.run(pairs, context)
        result.add(unit.record)
        # The map from the proxy to the primary depends on the shares, so it holds in one cell only.
        result.correction = unit.correction if cells == 1 else None
    else:
        result.record.findings = unit_level.describe(pairs, context.within(str(at)))
    return result


def _pairing(
    gold: Units, weights: Weights, domains: Sequence[Units], inputs: Inputs
) -> Pairing | None:
    rng = inputs.context.sampler.rng("pairing")
    found = pairing_of(gold, weights.values, inputs.estimator, None, rng)
    if found is None or not isinstance(inputs.estimator, Total):
        return found
    return replace(found, per_unit=float(np.mean([len(units) for units in domains])))


def _domain(
    name: str | None,
    units: Units,
    gold: _GoldSet,
    found: Shares,
    at: int | None,
    notes: Sequence[Note],
    inputs: Inputs,
) -> DomainAnalysis:
    """One domain's estimands: the mean of the classes' values or, given ``at``, one's share."""
    result, context, estimator = DomainAnalysis(name), inputs.context.within(name), inputs.estimator
    fit, values = found.fit, gold.levels
    if at is not None:
        units, values = against_the_rest(units, at), gold.levels == at
    labels = Rows(gold.of_class(at), Weights(np.ones(len(gold.units))), np.arange(len(gold.units)))
    raw = estimate_level.compare(units, _NO_WEIGHTS, estimator, context)
    if not raw.comparisons:
        result.entries = [Entry(None, name, reason=raw.obstacles[None])]
    for arm, c in raw.comparisons.items():
        draws = fit.draws["estimand"][:, found.estimands.index(Cell(name, arm))]
        draws = draws if at is None else draws[:, at]
        means = [fit.draws["share"][:, side] @ values for side in found.sides(Cell(name, arm))]
        lift = lift_notes(estimator, means, context.interval)
        estimate = from_draws(draws, context.interval, *notes, *lift)
        posterior = Sampled(float(np.median(draws)), spread(draws), draws)
        # The checks expect classical estimates from a sample of labels, and a gold set is no
        # sample. They are given the posterior and the raw proxy, as if every row were labelled.
        evidence = Evidence(
            posterior=posterior,
            proxy=c.proxy,
            labels=posterior,
            own=c.proxy,
            comparison=replace(c, sizes=(c.sizes[0],) * 2, df=(c.df[0],) * 2),
            groups=(labels,),
            effect=estimator.effect,
            signed=estimator.effect or inputs.kind.both_signs,
            sampler=context.sampler,
        )
        findings = estimate_level.run_checks(evidence, context, converged=fit.diagnostics.converged)
        result.add(Record(findings, answers=[raw_proxy(c.proxy, context)]), arm)
        result.entries.append(Entry(estimate, name, arm=arm, fit=fit.name))
        result.estimands[arm] = draws_of(evidence)
    return result
