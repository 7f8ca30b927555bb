"""Runs the Domain Level with a user's model: fit it, hold out each domain, and check it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._types import Array, FigureData
from ....context import POSTERIOR, Answer, Context, Record
from ....data.summaries import Summaries
from ....errors import InputError, listing
from ....estimate import Estimate, from_draws
from ....inference.influence import prior_sensitivity
from ....models.own.fit import OwnFit, Posterior, fit_own, refit
from ....models.own.table import table_of
from ....planning.own_model import Build
from .. import figures
from ..answers import normal
from ..level import DomainResult
from ..scores import HeldOutScores, OwnModel, can_score, score
from . import checks, notes


def run(build: Build, summaries: Summaries, context: Context) -> DomainResult:
    """With no checks, nothing is held out."""
    fit, whole = fit_own(build, table_of(summaries), context.sampler)
    history, draws = summaries.historical, fit.draws["estimand"]
    if undefined := summaries.take(np.flatnonzero(~np.isfinite(draws).all(axis=0))).names:
        raise InputError(
            f"Your model, {build.name}, has no finite 'estimand' for {listing(undefined)}. A "
            "target's primary is blank, so its 'estimand' cannot be computed from the primary."
        )
    scores = None
    if context.judge.definitions and can_score(summaries):
        scores = held_out(build, summaries, context, whole)
    findings = checks.run(
        checks.Evidence(fit, summaries, scores, context.sampler.rng("own")), context
    )
    beside = notes.of_sampling(fit.diagnostics)
    beside += notes.of_held_out(history, scores, findings, context.interval) if scores else []

    estimates, answers = {}, []
    for k, name in enumerate(summaries.names):
        primary, proxy = summaries.primary[k], summaries.proxy[k]
        own = notes.of_target(history, proxy) if np.isnan(primary) else []
        estimates[name] = from_draws(draws[:, k], context.interval, *beside, *own)
        found = [Answer.of(POSTERIOR, estimates[name])]
        if not np.isnan(primary):
            found.append(normal("labels_only", primary, context.z * summaries.primary_se[k]))
        found.append(normal("raw_proxy", proxy, context.z * summaries.proxy_se[k]))
        answers += [replace(answer, domain=name) for answer in found]

    remarks = notes.of_the_model(build.name, summaries)
    plots = _figures(summaries, estimates, scores, context.interval)
    record = Record(findings, [], answers, [fit], plots, [*beside, *remarks])
    return DomainResult(
        record,
        replace(summaries, metrics=None),
        None,
        estimates,
        fit.diagnostics.converged,
        np.nan,
        _prior_sensitivity(fit, summaries),
        remarks=(*beside, remarks[0]),
        own_model=OwnModel(build.name, scores),
    )


def held_out(
    build: Build, summaries: Summaries, context: Context, whole: Posterior | None = None
) -> HeldOutScores:
    """``whole`` is the fit to every domain, from which each refit's chains start."""
    table = table_of(summaries)
    start = whole or fit_own(build, table, context.sampler)[1]

    def without(out: Array) -> tuple[Array, bool]:
        found = refit(build, table, out, context.sampler, start)
        return found.draws["estimand"][:, out], found.diagnostics.converged

    return score(summaries, without, context)


def _prior_sensitivity(fit: OwnFit, summaries: Summaries) -> float:
    """How far power-scaling the parameters' priors moves any target's estimand."""
    if not (terms := list(fit.others.get("log_prior", {}).values())):
        return 0.0
    log_prior = np.column_stack([term.reshape(len(term), -1) for term in terms]).sum(axis=1)
    targets = fit.draws["estimand"].T[np.isnan(summaries.primary)]
    return max((float(prior_sensitivity(own, log_prior)) for own in targets), default=0)


def _figures(
    summaries: Summaries, estimates: dict[str, Estimate], scores: HeldOutScores | None, level: float
) -> dict[str, FigureData]:
    history = summaries.historical
    points = figures.points(history, summaries.targets, estimates, 0.0, level)
    found = {"domains": points | {"fitted": figures.intervals(history, estimates)}}
    if scores is not None:
        held = {end: getattr(scores, end) for end in ("lower", "median", "upper", "pit")}
        found["leave_one_out"] = {k: points[k] for k in ("interval", "names", "primary")} | held
    return found
