"""The estimates that a report leads with, fitted again with the proxy taken out.

They are the baseline for ``report.proxy_gain``. The weights, clusters, covariates and pooling all
stay, so that the proxy gets no credit for what those do.

- The model of rows, for one domain or pooled, is fitted again with a constant proxy.
- The meta-regression is fitted again with a slope of 0, which makes it a random-effects mean.
- The model of cohorts is fitted again with a constant proxy.
- Any other estimate from a domain's own labels is set beside the weighted labels' own estimate.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial

import numpy as np

from ..context import Answer
from ..data.parts import Part
from ..data.units import BLANK_PROXY, Units
from ..estimate import Estimate, from_draws
from ..levels.estimate import level as estimate_level
from ..models.meta_regression.fitted import MetaRegression
from ..priors.collection import Priors
from ..priors.distribution import Prior, without_identity
from .analysis import Analysis
from .cohorts import project
from .deferred import Deferred
from .inputs import Inputs
from .one_domain import DomainAnalysis
from .posterior import Candidates
from .results import Key, Results
from .tabulate import tabulated
from .together import share

#: A user's priors for a line through the domains describe what the proxy leaves unexplained. They
#: do not apply without the proxy, so the defaults do. The slope is 0 for any practical purpose.
_FLAT_LINE = Priors(
    slope=Prior("normal", sigma=1e-4, units="relative"),
    anchor=without_identity(Priors()["anchor"]),
)


def without_proxy(analysis: Analysis) -> Iterable[Answer]:
    """A baseline for each of the headline's estimates or, if there are none, for each domain's.

    If a table has no targets, its report leads with a typical new domain, and the one baseline
    names no domain. A watch has no baseline. Nor has a gold set, whose labels estimate nothing
    without the proxy, or a user's own model, from which the proxy cannot be taken out.

    The fits wait until the baselines are read, and draw from the same seed whenever that is. Only
    rows in a folder are fitted at once, since the folder may change and the executor shut down.
    """
    inputs, results = analysis.inputs, analysis.results
    if results.watched is not None or inputs.gold or results.own_model is not None:
        return ()
    if not inputs.proxy:
        return ()
    if any(part.units is None for part in inputs.parts):
        return _baselines(inputs, results, analysis.domains)
    return Deferred(partial(_baselines, replace(inputs, executor=None), results, analysis.domains))


def _baselines(
    inputs: Inputs, results: Results, domains: list[DomainAnalysis]
) -> tuple[Answer, ...]:
    sampler = replace(inputs.context.sampler, method="importance", earlier={})
    inputs = inputs.under(sampler=sampler, judge=replace(inputs.context.judge, definitions=()))
    if results.running:
        found = _projected(inputs)
    elif results.pooled_predictor is not None:
        found = _pooled(inputs.under(priors=_FLAT_LINE), domains)
    elif results.summaries is not None and (results.headline or not inputs.parts):
        found = _across_domains(inputs.under(priors=_FLAT_LINE), domains)
    else:
        found = _within_domains(inputs, domains)
    wanted, answers = {Key.of(entry) for entry in results.headline}, []
    for key, estimate in found.items():
        key = key if inputs.several_arms else key._replace(arm=None)
        if key in wanted or not wanted:
            answer = Answer.of("without_proxy", results.scale.estimate(estimate))
            answers.append(replace(answer, **key._asdict()))
    return tuple(answers)


def _blanked(units: Units) -> Units:
    proxy = np.full(len(units), BLANK_PROXY)
    return replace(units, proxy=proxy, failed=None, directions=None, drivers={})


class _BlankedPart(Part):
    """A domain whose rows, wherever they are read from, have a constant proxy."""

    def read(self) -> tuple[Units, tuple[str, ...], Counter[str]]:
        units, notes, counts = super().read()
        return _blanked(units), notes, counts


def _with_blanks(inputs: Inputs) -> Inputs:
    parts = (_BlankedPart(*(getattr(part, f.name) for f in fields(part))) for part in inputs.parts)
    return replace(inputs, parts=tuple(parts))


def _projected(inputs: Inputs) -> dict[Key, Estimate]:
    return {
        Key(own.name, arm=arm): from_draws(fit.draws["estimand"][:, at], inputs.context.interval)
        for fit, own, _ in project(_with_blanks(inputs), [part.name for part in inputs.parts])
        for at, arm in enumerate(own.arms)
        if fit.diagnostics.converged
    }


def _within_domains(inputs: Inputs, domains: list[DomainAnalysis]) -> dict[Key, Estimate]:
    first = domains[0]
    if first.weights is not None and any(entry.fit for entry in first.entries):
        units = _blanked(inputs.parts[0].read()[0].of_kind(inputs.kind))
        context = inputs.context.within(first.name)
        found = estimate_level.estimate(units, first.weights, inputs.estimator, context)
        estimates = found.estimates if found.converged else {}
        return {Key(first.name, arm=arm): estimate for arm, estimate in estimates.items()}
    return {
        Key(d.name, arm=arm, category=d.category): from_draws(e.labels, inputs.context.interval)
        for d in domains
        for arm, e in d.estimands.items()
        if np.isfinite(e.labels).all()
    }


def _pooled(inputs: Inputs, domains: list[DomainAnalysis]) -> dict[Key, Estimate]:
    blanked = []
    for domain in domains:
        if (member := domain.member) is not None:
            samples = {c: replace(r, units=_blanked(r.units)) for c, r in member.samples.items()}
            blanked.append(replace(domain, member=replace(member, samples=samples, item_totals=[])))
    own = Candidates.of(entry for domain in domains for entry in domain.entries)
    shared = share(_with_blanks(inputs), blanked, own, Candidates())
    if not all(fit.diagnostics.converged for fit in shared.record.fits):
        return {}
    return {key: e.estimate for key, e in shared.candidates.entries.items() if e.estimate}


def _across_domains(inputs: Inputs, domains: list[DomainAnalysis]) -> dict[Key, Estimate]:
    table = tabulated(inputs, domains)
    summaries = table.summaries
    assert summaries is not None
    # If the two sampling errors were left correlated, the proxy would still explain some noise.
    metrics = summaries.metrics if summaries.metrics and summaries.metrics.terms else None
    if metrics is not None:
        metrics = replace(metrics, correlation=np.zeros_like(metrics.correlation))
    else:  # With a slope of 0, any column can stand in the proxy's place.
        stand_in = np.linspace(-1, 1, len(summaries))
        summaries = replace(summaries, proxy=stand_in, proxy_se=np.zeros(len(summaries)))
    summaries = replace(summaries, correlation=np.zeros(len(summaries)), metrics=metrics)
    fitted = MetaRegression.of(summaries, inputs.context, inputs.context.settings.residuals)
    if not fitted.fit.diagnostics.converged:
        return {}
    if not len(summaries.targets):
        return {Key(): fitted.predictor.predict(float(np.median(fitted.history.proxy)), 0.0)}
    estimates = fitted.estimates()
    return {table.keys[name]: estimates[name] for name in summaries.targets.names}
