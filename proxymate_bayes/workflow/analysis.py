"""Runs checked inputs through the levels, and gathers the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any

from .._types import Array
from .._version import __version__
from ..checks.judge import Finding
from ..context import Context, Record
from ..data.periods import History
from ..data.summaries import Summaries
from ..inference.fit import Fit
from ..levels.domain import level as domain_level
from ..levels.domain.level import DomainResult
from ..levels.domain.own import level as own_level
from ..levels.representativity.level import OUTCOMES
from ..models.meta_regression.fitted import MetaRegression
from ..models.meta_regression.predictor import Predictor
from ..models.meta_regression.scales import Scales
from ..priors.distribution import without_identity
from ..watch import level as time_level
from . import cohorts, posterior, remarks
from .classes import analyse_classes
from .execution import each_domain
from .gold import analyse_gold
from .index import with_index
from .inputs import Inputs, quietly
from .one_domain import DomainAnalysis, Job
from .posterior import Candidates
from .results import Entry, Figure, Key, Results
from .tabulate import tabulated
from .together import share


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results, not yet judged, and the posteriors behind them."""

    inputs: Inputs
    results: Results
    domains: list[DomainAnalysis]
    domain_level: DomainResult | None
    #: For each row of the summaries, where the estimand is a total.
    populations: Array | None

    def by_category(self) -> dict[str, Analysis]:
        """Where the primary is a class, each one against the rest; otherwise nothing."""
        found = {}
        for name in dict.fromkeys(d.category for d in self.domains if d.category is not None):
            domains = [replace(d, category=None) for d in self.domains if d.category == name]
            own = tuple(f for f in self.results.findings if f.category == name)
            found[name] = replace(
                self, domains=domains, results=replace(self.results, findings=own)
            )
        return found

    def refit(self, summaries: Summaries) -> Predictor:
        """The line through other summaries."""
        residuals = self.inputs.context.settings.residuals
        return MetaRegression.of(summaries, self._afresh(), residuals).predictor

    def unit_free(self, history: Summaries) -> Predictor | None:
        """The line without the prior's lean to one for one; None if it has no such lean."""
        context = self._afresh()
        leaning = ("slope",) if "intercept" in context.priors else ("slope", "anchor")
        free = {name: without_identity(context.priors[name]) for name in leaning}
        priors = context.priors.replace(name=None, **free)
        if priors == context.priors or history.metrics or not Scales.of(history).comparable:
            return None
        return MetaRegression.of(
            history, replace(context, priors=priors), self.inputs.context.settings.residuals
        ).predictor

    def _afresh(self) -> Context:
        """For a quiet rerun that reweights no earlier fit."""
        context = quietly(self.inputs).context
        return replace(context, sampler=replace(context.sampler, earlier={}))


def analyse(inputs: Inputs) -> Analysis:
    if inputs.history is not None:
        return Analysis(inputs, _over_time(inputs, inputs.history), [], None, None)
    if not (inputs.parts and inputs.parts[0].roles.index):
        return across_domains(inputs, _within_domains(cohorts.as_matured(inputs)))
    parts, index, fit = with_index(inputs.parts, inputs.kind.binary, inputs.context)
    priors = tuple(fit.spec.priors if fit.spec else ())
    inputs = replace(inputs, parts=parts, row_index=index).under(earlier_priors=priors)
    return across_domains(inputs, _within_domains(inputs), fit)


def across_domains(given: Inputs, domains: list[DomainAnalysis], *earlier: Fit) -> Analysis:
    """The Domain Level, the fit that the domains share, and then the results."""
    inputs = cohorts.as_matured(given)
    context, record = inputs.context, Record(fits=list(earlier))
    for domain in domains:
        record.add(replace(domain.record.about(domain=domain.name), notes=[]))
    figures = [figure for domain in domains for figure in domain.figures]
    own = Candidates.of((entry for domain in domains for entry in domain.entries), record.answers)
    table, meta, across = tabulated(inputs, domains), None, Candidates()
    record.notes += [*remarks.of_domains(domains), *table.notes]

    if (summaries := table.summaries) is not None:
        if (build := context.settings.model) is None:
            meta = domain_level.run(summaries, context, context.settings.residuals)
        else:
            meta = own_level.run(build, summaries, context)
        summaries = meta.summaries
        across = posterior.of_domain_level(meta, table.keys, own, context)
        record.add(meta.record)
        figures += [Figure(name, data) for name, data in meta.record.figures.items()]

    shared = share(inputs, domains, own, across)
    record.add(shared.record)
    entries, answers = posterior.write(shared.candidates, own, across, context)
    by_key, pooled = {Key.of(entry): entry for entry in entries}, None
    if meta is not None and meta.predictor is not None:
        targets = [by_key[table.keys[name]] for name in meta.summaries.targets.names]
        pooled = shared.predictor(meta.predictor, targets)
    projections = cohorts.project(given, [domain.name for domain in domains])
    record.fits += [projection.fit for projection in projections]
    for projection in projections:
        entries, answers = cohorts.answered(projection, given, domains, entries, answers)

    skipped = [(step.definition, step.reason) for step in inputs.steps if step.reported]
    record.findings += [Finding(d.level, d.id, note=why, question=d.question) for d, why in skipped]
    outcomes = [domain.representativity for domain in domains if domain.representativity]

    def rows(items: Sequence[Any]) -> tuple[Any, ...]:
        """An arm is named only where a domain has several."""
        return tuple(
            items if inputs.several_arms else (replace(i, arm=None) if i.arm else i for i in items)
        )

    index = inputs.row_index
    if index is not None:  # Its own interval would leave out the error of its fit to the labels.
        answers = [a for a in answers if a.method != "raw_proxy"]
    reading = (*(index.notes if index else ()), *inputs.notes)
    read = shared.used_priors.union(*(domain.used_priors for domain in domains))
    results = Results(
        _about(inputs),
        context.priors,
        max(outcomes, key=OUTCOMES.index, default=None),
        rows(entries),
        rows(record.findings),
        rows(record.adjustments),
        rows(answers),
        rows([row for domain in domains for row in domain.fallbacks]),
        rows(figures),
        (
            *reading,
            *record.notes,
            *remarks.unstable_lifts(entries),
            *remarks.omissions(rows(entries)),
            *remarks.idle_priors(context.priors, record.fits, read),
        ),
        {fit.name: fit for fit in record.fits},
        {fit.name: dict(fit.spec.priors) for fit in record.fits if fit.spec},
        {domain.name or "": domain.correction for domain in domains if domain.correction},
        summaries,
        meta.predictor if meta else None,
        index=meta.index if meta else None,
        row_index=index,
        proxies=index.weights if index else meta.weights if meta else (),
        own_model=meta.own_model if meta else None,
        route=inputs.route,
        pooled_predictor=pooled,
        clustered=any(part.roles.cluster for part in inputs.parts),
        reading=(*reading, *(meta.remarks if meta else ())),
    )
    results = replace(results, next_step=cohorts.next_step(projections, results))
    return Analysis(given, results, domains, meta, table.populations)


def _over_time(inputs: Inputs, history: History) -> Results:
    context, (watched, record) = inputs.context, time_level.run(history, inputs.context)
    (fit,), waiting = record.fits, not history.periods.labelled[-1]
    latest = watched.estimate(fit, -1, context.interval)
    idle = context.idle_priors(fit.spec.priors if fit.spec else ())
    latest = replace(latest, notes=(*latest.notes, *idle))
    return Results(
        _about(inputs),
        context.priors,
        representativity=None,
        entries=(Entry(latest, history.times.names[-1], target=waiting, fit=fit.name),),
        findings=tuple(record.findings),
        adjustments=(),
        answers=tuple(record.answers),
        fallbacks=(),
        figures=(),
        notes=(*inputs.notes, *latest.notes, *record.notes),
        fits={fit.name: fit},
        fitted_priors={fit.name: dict(fit.spec.priors)} if fit.spec else {},
        corrections={},
        summaries=None,
        predictor=None,
        reading=inputs.notes,
        watched=watched,
        route=inputs.route,
    )


def _within_domains(inputs: Inputs) -> list[DomainAnalysis]:
    if inputs.gold:
        return analyse_gold(inputs)
    context = inputs.context
    one_bar = context.sampler.progress and len(inputs.parts) == 1
    inside = replace(context, sampler=replace(context.sampler, progress=one_bar))
    job = Job(inside, inputs.kind, inputs.estimator, inputs.cutoff, len(inputs.parts))
    if inputs.kind.classes:
        return analyse_classes(inputs, job)
    return each_domain(job, inputs.parts, inputs.executor, context.sampler.progress)


def _about(inputs: Inputs) -> dict[str, Any]:
    context = inputs.context
    return {
        "primary": inputs.primary,
        "proxy": inputs.proxy,
        "data": inputs.shape,
        "level": context.interval,
        "seed": context.sampler.seed,
        "sampler": context.sampler.method,
        "pass_at": context.judge.pass_at,
        "fail_at": context.judge.fail_at,
        "domain_column": inputs.parts[0].column if inputs.parts else None,
        "segment_columns": inputs.parts[0].roles.segments if inputs.parts else (),
        "coding": inputs.parts[0].roles.coding.of(inputs.proxy) if inputs.parts else {},
        "codings": _codings(inputs),
        "versions": dict(_versions()),
    }


def _codings(inputs: Inputs) -> dict[str, Any]:
    """Of each proxy in an index."""
    roles = inputs.parts[0].roles if inputs.parts else None
    return {name: roles.coding.of(name) for name in roles.rivals} if roles and roles.index else {}


@cache
def _versions() -> dict[str, str]:
    return {"proxymate_bayes": __version__} | {n: version(n) for n in ("pymc", "arviz", "numpy")}
