"""Labels picked by their own verdicts: one gold set's error rates, carried to every group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..checks.definition import REGISTER
from ..checks.judge import FAIL, Finding, measure
from ..context import POSTERIOR, Answer, Record
from ..data.units import Units, members
from ..data.weights import Weights
from ..estimate import from_draws, spread
from ..estimators import RelativeLift, Total
from ..groups.rows import Rows
from ..inference.fit import Fit
from ..levels.estimate import level as estimate_level
from ..levels.estimate.comparison import Sampled
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.gold_set import Carried, ppc_gold_set
from ..levels.estimate.level import Arm
from ..levels.estimate.lift import instability
from ..levels.estimate.notes import FEW_LABELS
from ..levels.unit import confusion as figures
from ..levels.unit import level as unit_level
from ..models.confusion.cells import effective_weights, nearest_class, row_counts
from ..models.confusion.fit import fit_gold
from .classes import against_the_rest
from .inputs import Inputs
from .one_domain import DomainAnalysis, draws_of, pairs_of
from .pairing import Pairing, pairing_of
from .results import Entry


class _Study(NamedTuple):
    """The gold rows with each one's class, and each domain's other rows.

    ``places`` are the domains and arms that are the model's groups, and ``levels`` its classes.
    """

    gold: Units
    truth: Array
    levels: Array
    domains: dict[str | None, Units]
    places: dict[tuple[str | None, Arm], Units]


def analyse_gold(inputs: Inputs) -> list[DomainAnalysis]:
    """The gold set's own result, then each domain's or, for classes, each class's in each."""
    study, context, classes = _study(inputs), inputs.context, inputs.kind.classes
    fit, carried = _fit(study, inputs)
    whole = DomainAnalysis(None)
    whole.add(
        Record(
            fits=[fit],
            figures={"confusion": figures.of_gold(fit, np.rint(carried.gold), context.interval)},
        )
    )
    check = REGISTER[ppc_gold_set.__name__]
    fitting = context.judge.finding(check, measure(check, carried))
    whole.record.findings = [fitting] * (check in context.judge.definitions)
    notes = _cautions(study, fit, fitting)
    whole.record.notes += notes
    others = tuple(d for d in context.judge.definitions if d != check)
    inputs = inputs.under(judge=replace(context.judge, definitions=others))
    sizes = np.array([len(units) for units in study.places.values()])
    shares = np.average(fit.draws["share"].mean(axis=0), axis=0, weights=sizes)
    values = (shares / np.maximum(np.bincount(study.truth, minlength=len(shares)), 1))[study.truth]
    weights = Weights(values / values.mean())
    found = [whole]
    for at in range(len(classes)) if classes else [None]:
        own = [_judged_gold(study, weights, at, inputs)]
        own += [_domain(name, study, fit, at, notes, inputs) for name in study.domains]
        # The gold rows count once. The default margin is read where there is an estimand too.
        next((one for one in own if one.estimands), own[0]).pairing = _pairing(
            study, weights, at, inputs
        )
        found += own if at is None else [result.of_category(classes[at]) for result in own]
    return found


def _study(inputs: Inputs) -> _Study:
    read = {part.name: part.read()[0].of_kind(inputs.kind) for part in inputs.parts}
    golds = [units.take(units.labelled) for units in read.values() if len(units.labelled)]
    failed = [np.zeros(len(u), bool) if u.failed is None else u.failed for u in golds]
    gold = Units(
        np.concatenate([units.primary for units in golds]),
        np.concatenate([units.proxy for units in golds]),
        inputs.kind,
        failed=np.concatenate(failed),
    )
    if golds[0].cluster is not None:
        names = [u.items[u.cluster] for u in golds if u.items is not None]
        gold = replace(gold, cluster=np.unique(np.concatenate(names), return_inverse=True)[1])
    gold = gold.take(np.arange(len(gold)))
    rest = {name: u.take(np.flatnonzero(np.isnan(u.primary))) for name, u in read.items()}
    domains = {name: units for name, units in rest.items() if len(units.scored)}
    places: dict[tuple[str | None, Arm], Units] = {}
    for name, units in domains.items():
        if units.arm is None:
            places[name, None] = units
        else:
            places |= {(name, arm): units.take(at) for arm, at in members(units.arm).items()}
    levels = np.arange(len(inputs.kind.classes)) if inputs.kind.classes else np.unique(gold.primary)
    return _Study(gold, np.searchsorted(levels, gold.primary), levels, domains, places)


def _fit(study: _Study, inputs: Inputs) -> tuple[Fit, Carried]:
    gold, groups, count = study.gold, list(study.places.values()), len(study.levels)
    scored, truth = gold.take(gold.scored), study.truth[gold.scored]
    proxies = [scored.proxy, *(units.proxy[units.scored] for units in groups)]
    cell = nearest_class(np.concatenate(proxies), scored.proxy, truth, study.levels)
    own, *others = np.split(cell, np.cumsum([len(proxy) for proxy in proxies[:-1]]))
    counted = effective_weights(own, truth, np.ones(len(own)), scored.cluster)
    rows = [
        row_counts(0 * at, at, np.ones(len(at)), units.take(units.scored).cluster, (1, count))
        for at, units in zip(others, groups, strict=True)
    ]
    names = list(inputs.kind.classes or map("{:g}".format, study.levels))
    places = [" / ".join(filter(None, place)) or "all" for place in study.places]
    rates = ("specificity", "sensitivity") if names == ["0", "1"] else ("sensitivity",) * count
    labels, table = (0 * own, own, truth, counted), np.vstack(rows)
    coords = {"group": places, "cell": names, "class": names}
    fit = fit_gold(labels, table, _unscored(study), rates, coords, inputs.context)
    seen = np.bincount(truth * count + own, counted, count**2).reshape(count, count)
    return fit, Carried(fit, seen, table, inputs.context.sampler.rng("gold set"))


def _unscored(study: _Study) -> list[Array] | None:
    gold, groups = study.gold, study.places.values()
    if all(units.failed is None for units in groups):
        return None
    labels = 1.0 * np.bincount(study.truth, minlength=len(study.levels))
    scored = np.bincount(study.truth[gold.scored], minlength=len(labels))
    rows, with_proxy = np.array([(len(units), len(units.scored)) for units in groups], float).T
    return [(labels - scored) / np.maximum(labels, 1), labels, 1 - with_proxy / rows, rows]


def _cautions(study: _Study, fit: Fit, fitting: Finding) -> list[str]:
    notes = []
    if fitting.status == FAIL:
        notes.append("The gold set's error rates cannot give these rows' proxy: do not rely on it.")
    if "unscored_share" in fit.draws and study.gold.failed is None:
        notes.append("No gold row lacks a proxy, so the rows that do could be of any class.")
    if (fewest := np.bincount(study.truth, minlength=len(study.levels)).min()) < FEW_LABELS:
        notes.append(f"A class has {fewest} gold rows, so its error rates lean on the prior.")
    return notes


def _judged_gold(study: _Study, weights: Weights, at: int | None, inputs: Inputs) -> DomainAnalysis:
    """The Unit Level on the gold rows, weighted to the estimated shares."""
    result, context = DomainAnalysis(None), inputs.context
    units = study.gold if at is None else against_the_rest(study.gold, at)
    pairs = pairs_of(units, weights, inputs.cutoff)
    if at is None:
        unit = unit_level.run(pairs, context)
        result.add(unit.record)
        # The map from the proxy to the primary depends on the shares, so holds in one group only.
        result.correction = unit.correction if len(study.places) == 1 else None
    else:
        result.record.findings = unit_level.describe(pairs, context.within(str(at)))
    return result


def _pairing(study: _Study, weights: Weights, at: int | None, inputs: Inputs) -> Pairing | None:
    units = study.gold if at is None else against_the_rest(study.gold, at)
    found = pairing_of(
        units, weights.values, inputs.estimator, None, inputs.context.sampler.rng("pairing")
    )
    if found is None or not isinstance(inputs.estimator, Total):
        return found
    return replace(found, per_unit=float(np.mean([len(own) for own in study.domains.values()])))


def _domain(
    name: str | None, study: _Study, fit: Fit, at: int | None, notes: Sequence[str], inputs: Inputs
) -> DomainAnalysis:
    """One domain's estimands: the mean of the classes' values or, given ``at``, one's share."""
    result, context, estimator = DomainAnalysis(name), inputs.context.within(name), inputs.estimator
    units, gold, values = study.domains[name], study.gold, study.levels
    if at is not None:
        units, gold, values = against_the_rest(units, at), against_the_rest(gold, at), values == at
    labels = Rows(gold, Weights(np.ones(len(gold))), np.arange(len(gold)))
    raw = estimate_level.compare(units, Weights(np.ones(0)), estimator, context)
    result.entries = [Entry(None, name, reason=raw.obstacles[None])] if not raw.comparisons else []
    for arm, c in raw.comparisons.items():
        arms = (inputs.kind.control, arm) if estimator.effect else (arm,)
        places = [list(study.places).index((name, one)) for one in arms]
        means = [fit.draws["share"][:, place] @ values for place in places]
        draws = estimator.combine(means, 1.0, len(units))  # type: ignore[attr-defined]
        posterior = Sampled(float(np.median(draws)), spread(draws), draws)
        # With no sample of labels, the posterior stands in for them, at the rows' own size.
        alike = replace(c, sizes=(c.sizes[0],) * 2, freedom=(c.freedom[0],) * 2)
        signed = estimator.effect or inputs.kind.both_signs
        evidence = Evidence(
            posterior, c.proxy, posterior, c.proxy, alike, (labels,), estimator.effect,
            signed, context.sampler,
        )  # fmt: skip
        lift = []
        if isinstance(estimator, RelativeLift):
            lift = instability(means[0], means[-1] - means[0], context.interval)
        estimate = from_draws(draws, context.interval, *notes, *lift)
        half = context.z * c.proxy.se
        proxy = Answer("raw_proxy", c.proxy.value, c.proxy.value - half, c.proxy.value + half)
        answers = [Answer.of(POSTERIOR, estimate), proxy]
        findings = estimate_level.run_checks(evidence, context, converged=fit.diagnostics.converged)
        result.add(Record(findings, answers=answers), arm)
        result.entries.append(Entry(estimate, name, arm=arm))
        result.estimands[arm] = draws_of(evidence)
    return result
