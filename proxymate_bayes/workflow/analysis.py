"""Runs checked inputs through the levels, and gathers the results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .._types import Array
from .._version import __version__
from ..checks.judge import Finding
from ..context import POSTERIOR, UNPOOLED, Answer, Context, Record
from ..data.periods import History
from ..data.summaries import Summaries
from ..errors import listing
from ..estimate import Estimate
from ..estimators import Total
from ..groups.rows import Cell
from ..levels.domain import index_level
from ..levels.domain import level as domain_level
from ..levels.domain.level import DomainResult
from ..levels.estimate.comparison import bounds_of
from ..levels.estimate.level import Arm
from ..levels.estimate.lift import UNSTABLE
from ..levels.estimate.predictive import check_model
from ..levels.representativity.level import OUTCOMES
from ..models.meta_regression.fitted import Fitted
from ..models.meta_regression.predictor import Predictor
from ..models.meta_regression.scales import Scales
from ..priors.collection import Priors, set_by_user
from ..watch import level as time_level
from .classes import ClassJob
from .execution import each_domain
from .gold import analyse_gold
from .inputs import Inputs, quietly
from .one_domain import DomainAnalysis, Job
from .pooling import pooling_notes, share_domains, shared_entry
from .results import Entry, Figure, Results
from .summarise import ENOUGH_FREEDOM, summarise

#: What a domain with no estimate of its own had from the Domain Level.
META_REGRESSION = "meta_regression"


@dataclass
class _Gathered:
    record: Record = field(default_factory=Record)
    entries: list[Entry] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    #: The domain and the arm of each row of the summaries.
    keys: dict[str, tuple[str | None, Arm]] = field(default_factory=dict)
    #: Each row's population, where the estimand is a total.
    populations: Array | None = None
    #: The user's names for the priors that the model of rows read.
    used_priors: set[str] = field(default_factory=set)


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

    def refit(self, summaries: Summaries) -> DomainResult:
        """The Domain Level on other summaries, with only the checks that can decide."""
        return domain_level.run(summaries, self._afresh(), self.inputs.context.settings.residuals)

    def unit_free(self, history: Summaries) -> Predictor | None:
        """The line without the prior's lean to one for one; None if it has no such lean."""
        context = self._afresh()
        free = {name: context.priors[name].without_identity() for name in ("slope", "anchor")}
        priors = context.priors.replace(name=None, **free)
        if priors == context.priors or history.metrics or not Scales.of(history).comparable:
            return None
        return Fitted.of(
            history, replace(context, priors=priors), self.inputs.context.settings.residuals
        ).predictor

    def _afresh(self) -> Context:
        """For a quiet rerun that reweights no earlier fit."""
        context = quietly(self.inputs).context
        return replace(context, sampler=replace(context.sampler, earlier={}))


def analyse(inputs: Inputs) -> Analysis:
    if inputs.history is not None:
        return Analysis(inputs, _over_time(inputs, inputs.history), [], None, None)
    context, gathered = inputs.context, _Gathered()
    one_bar = context.sampler.progress and len(inputs.parts) == 1
    inside = replace(context, sampler=replace(context.sampler, progress=one_bar))
    job = Job(inside, inputs.kind, inputs.estimator, inputs.cutoff, len(inputs.parts))
    domains = _domains(inputs, job)
    _gather(gathered, domains)
    summaries = (
        inputs.summaries if inputs.summaries is not None else _summaries(inputs, domains, gathered)
    )
    meta = None
    if summaries is not None:
        if summaries.metrics is None:
            meta = domain_level.run(summaries, context, inputs.context.settings.residuals)
        else:
            summaries, meta = index_level.run(summaries, context)
        _add_domain_level(gathered, meta, summaries)
    _share(gathered, inputs, domains)

    record = gathered.record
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
        record.answers = [a for a in record.answers if a.method != "raw_proxy"]
    given = (*(index.notes if index else ()), *inputs.notes)
    results = Results(
        _about(inputs),
        context.priors,
        max(outcomes, key=OUTCOMES.index, default=None),
        rows(gathered.entries),
        rows(record.findings),
        rows(record.adjustments),
        rows(record.answers),
        rows([row for domain in domains for row in domain.fallbacks]),
        rows(gathered.figures),
        (
            *given,
            *record.notes,
            *_unstable(gathered.entries),
            *_omissions(gathered.entries, inputs),
            *_idle_priors(context.priors, record, gathered.used_priors),
        ),
        {fit.name: fit for fit in record.fits},
        {fit.name: dict(fit.spec.priors) for fit in record.fits if fit.spec},
        {domain.name or "": domain.correction for domain in domains if domain.correction},
        summaries,
        meta.predictor if meta else None,
        index=meta.index if meta else None,
        row_index=index,
        proxies=index.weights if index else meta.weights if meta else (),
        route=inputs.route,
        reading=(*given, *(meta.remarks if meta else ())),
    )
    return Analysis(inputs, results, domains, meta, gathered.populations)


def _over_time(inputs: Inputs, history: History) -> Results:
    context, (watched, record) = inputs.context, time_level.run(history, inputs.context)
    (fit,), waiting = record.fits, not history.periods.labelled[-1]
    latest = watched.estimate(fit, -1, context.interval)
    return Results(
        _about(inputs),
        context.priors,
        representativity=None,
        entries=(Entry(latest, history.times.names[-1], target=waiting),),
        findings=tuple(record.findings),
        adjustments=(),
        answers=tuple(record.answers),
        fallbacks=(),
        figures=(),
        notes=(*inputs.notes, *latest.notes, *record.notes, *_idle_priors(context.priors, record)),
        fits={fit.name: fit},
        fitted_priors={fit.name: dict(fit.spec.priors)} if fit.spec else {},
        corrections={},
        summaries=None,
        predictor=None,
        reading=inputs.notes,
        watched=watched,
        route=inputs.route,
    )


def _domains(inputs: Inputs, job: Job) -> list[DomainAnalysis]:
    if inputs.gold:
        return analyse_gold(inputs)
    work = inputs.parts, inputs.executor, inputs.context.sampler.progress
    if inputs.kind.classes:
        return [one for domain in each_domain(ClassJob(job), *work) for one in domain]
    return each_domain(job, *work)


def _gather(gathered: _Gathered, domains: Sequence[DomainAnalysis]) -> None:
    noted: dict[str, list[str | None]] = defaultdict(list)
    for domain in domains:
        gathered.record.add(replace(domain.record.about(domain=domain.name), notes=[]))
        gathered.entries += domain.entries
        gathered.figures += domain.figures
        gathered.used_priors |= domain.used_priors
        for note in domain.record.notes:
            noted[note].append(domain.name)
    gathered.record.notes += [
        note if names == [None] else f"In {listing(names, 4)}: {note}"
        for note, names in noted.items()
    ]


def _summaries(
    inputs: Inputs, domains: Sequence[DomainAnalysis], gathered: _Gathered
) -> Summaries | None:
    if inputs.shape["domains"] < 2 or inputs.kind.classes:
        return None
    rows = {}
    for domain in domains:
        for arm, row in domain.contributions.items():
            name = f"{domain.name} / {arm}" if len(domain.contributions) > 1 else str(domain.name)
            while name in rows:
                name += "'"
            rows[name], gathered.keys[name] = row, (domain.name, arm)
    cluster = (
        tuple(str(domain) for domain, _ in gathered.keys.values()) if inputs.several_arms else None
    )
    if isinstance(inputs.estimator, Total):
        gathered.populations = np.array([row.population for row in rows.values()])
    signed = inputs.estimator.effect or inputs.kind.both_signs
    summaries, small = summarise(rows, cluster, signed, bounds_of(inputs.kind, inputs.estimator))
    if len(set(summaries.historical.cluster_codes)) < 2:
        gathered.record.notes.append(
            "The Domain Level did not run: only one domain has an estimate."
        )
        return None
    if small:
        gathered.record.notes.append(
            f"{small} domains have under {ENOUGH_FREEDOM} degrees of freedom, so at the Domain "
            "Level their SEs borrow from the other domains."
        )
    return summaries


def _add_domain_level(gathered: _Gathered, meta: DomainResult, summaries: Summaries) -> None:
    """A domain with a posterior of its own keeps it; the others take the Domain Level's."""
    keys = gathered.keys or {name: (name, None) for name in summaries.names}
    at = {(e.domain, e.arm): i for i, e in enumerate(gathered.entries) if e.segment is None}
    own = {key for key, i in at.items() if gathered.entries[i].estimate is not None}
    # With no SEs, a historical domain's true value cannot be told from its estimate.
    unknowable = set() if summaries.noise_known else set(summaries.historical.names)
    answers = []
    for row in (row for row in meta.record.answers if row.domain not in unknowable):
        domain, arm = keys[str(row.domain)]
        if (domain, arm) not in own:
            answers.append(replace(row, domain=domain, arm=arm))
        elif row.method == POSTERIOR:
            answers.append(replace(row, method="pooled_across_domains", domain=domain, arm=arm))
    gathered.record.add(replace(meta.record, answers=answers))
    gathered.figures += [Figure(name, data) for name, data in meta.record.figures.items()]
    targets = set(summaries.targets.names)
    for name, estimate in meta.estimates.items():
        key = keys[name]
        if key in at and key not in own and name not in targets:
            borrowed = "It has too few labels of its own, so this leans on the other domains."
            estimate = replace(estimate, notes=(*estimate.notes, borrowed))
        entry = Entry(estimate, key[0], arm=key[1], target=name in targets)
        if name in unknowable:
            entry = replace(entry, estimate=None, reason="Without SEs, only new domains get one.")
        if key not in at:
            gathered.entries.append(entry)
        elif key not in own:
            gathered.entries[at[key]] = entry


def _unstable(entries: Sequence[Entry]) -> list[str]:
    """Among many estimates, their own notes may not be printed."""
    names = [
        e.label for e in entries if e.estimate and any(UNSTABLE in n for n in e.estimate.notes)
    ]
    note = f"{UNSTABLE} for {listing(names, 4)}: the control's mean is near zero. Use pb.ATE."
    return [note] if names and len(entries) > 1 else []


def _share(gathered: _Gathered, inputs: Inputs, domains: Sequence[DomainAnalysis]) -> None:
    """Gives the domains their estimates from one fit of them all, where they share one."""
    record, context = gathered.record, inputs.context
    members = {domain.name: domain.member for domain in domains if domain.member}
    found = share_domains(inputs, members) if members else None
    shared = {cell.group for cell in found.estimands} if found else set()
    for domain in domains:
        if domain.name not in shared:
            record.add(domain.model_checks.about(domain=domain.name))
    if found is None:
        return
    record.add(Record(check_model(found, context), fits=[found.fit]))
    gathered.used_priors |= found.used_priors
    by_name, cells, pairs = {domain.name: domain for domain in domains}, set(found.estimands), []
    for at, entry in enumerate(gathered.entries):
        if entry.segment is None and (cell := Cell(entry.domain, entry.arm)) in cells:
            domain = by_name[entry.domain]
            own = entry.estimate if entry.arm in domain.estimands else None
            cautions = [domain.cautions[entry.arm]] if entry.arm in domain.cautions else []
            if (
                entry.target and entry.estimate
            ):  # The Domain Level's notes are on the proxy's range.
                cautions += entry.estimate.notes
            entry = shared_entry(replace(entry, estimate=own), cautions, found, cell, context)
            gathered.entries[at] = entry
            pairs.append((entry, own))
    record.answers = _with_shared(record.answers, pairs)
    record.notes += pooling_notes(pairs)


def _with_shared(
    answers: Sequence[Answer], pairs: Sequence[tuple[Entry, Estimate | None]]
) -> list[Answer]:
    """A shared fit's answer comes first. If it pools, the one it replaces stays beside it."""
    new = {(entry.domain, None, entry.arm): (entry, own) for entry, own in pairs}
    rows = []
    for row in answers:
        entry, own = new.get((row.domain, row.segment, row.arm), (None, None))  # type: ignore[arg-type]
        if row.method == POSTERIOR and entry and (e := entry.estimate):
            rows.append(replace(row, estimate=e.value, lower=e.lower, upper=e.upper))
            if not entry.borrowed >= 0:
                continue
            row = replace(row, method=UNPOOLED if own else META_REGRESSION)
        rows.append(row)
    return rows


def _omissions(entries: Sequence[Entry], inputs: Inputs) -> list[str]:
    lacking: dict[str, list[str]] = defaultdict(list)
    for entry in entries:
        if entry.estimate is None:
            lacking[entry.reason].append(
                (entry if inputs.several_arms else replace(entry, arm=None)).label
            )
    return [f"No estimate for {listing(names)}. {reason}" for reason, names in lacking.items()]


def _idle_priors(priors: Priors, record: Record, read: Collection[str] = ()) -> list[str]:
    used = {*read, *(name for fit in record.fits if fit.spec for name in fit.spec.priors)}
    used |= {name for fit in record.fits if fit.spec and not fit.spec.chains for name in fit.draws}
    if "cell_given_class" in used:  # its Dirichlet priors are made of these
        used |= {"sensitivity", "specificity", "prevalence"}
    if "weight_variation" in used:  # the held-out index's slope has a prior of its own
        used.add("index_slope")
    idle = [name for name in set_by_user(priors) if name not in used]
    return (
        [f"Priors were set for parameters that no model here has: {listing(idle)}."] if idle else []
    )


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
