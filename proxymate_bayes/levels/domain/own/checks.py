"""The Domain Level's checks that can be asked of any model. They keep their ids and thresholds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...._types import Array, Draws
from ....checks.definition import REGISTER, Measured, predictive_p, require
from ....checks.judge import Finding, measure
from ....context import Context
from ....data.summaries import Summaries
from ....models.own.fit import OwnFit
from ..evidence import custom
from ..scores import HeldOutScores
from .errors import prediction_errors

_REPLICATES = 2000


@dataclass(frozen=True, eq=False)
class Evidence:
    """``scores`` is None if there are too few domains to hold one out."""

    fit: OwnFit
    summaries: Summaries
    scores: HeldOutScores | None
    rng: np.random.Generator

    @property
    def held_out(self) -> HeldOutScores:
        require(self.scores, "Leaving out a domain, or its cluster, leaves fewer than two.")
        assert self.scores is not None
        return self.scores

    def custom(self, function: Callable[[Draws], Array]) -> Measured:
        return custom(function, self.fit.draws)


def prediction_accuracy(e: Evidence) -> Measured:
    model, baseline = prediction_errors(e.summaries.historical, e.held_out.median, e.rng)
    note = "Your model's held-out error, net of sampling noise, over the error without the proxy."
    return Measured(float(np.median(model / baseline)), model / baseline, note)


def ppc_domain_q(e: Evidence) -> Measured:
    history, past = e.summaries.historical, ~np.isnan(e.summaries.primary)
    require(history.primary_se.all(), "It needs an SE for every primary.")
    require("posterior_predictive" in e.fit.others, "PyMC cannot draw from your 'primary'.")
    seen, made = (
        np.sum(((primary - e.fit.draws["estimand"][:, past]) / history.primary_se) ** 2, axis=1)
        for primary in (history.primary, e.fit.others["posterior_predictive"]["primary"])
    )
    note = (
        "The discrepancy is the sum of ((primary − estimand) / SE)². Only too much scatter fails."
    )
    return predictive_p(seen, made, e.rng, note)


def ppc_domain_outlier(e: Evidence) -> Measured:
    seen, made = _normal_scores(e)
    note = f"The least expected when held out is {e.summaries.historical.names[seen.argmax()]!r}."
    return predictive_p(seen.max(), made.max(axis=1), e.rng, note)


def ppc_domain_loo_pit(e: Evidence) -> Measured:
    """The predictions leave out any correlation of the sampling errors, which makes them wide."""
    seen, made = _normal_scores(e)
    note = (
        "The discrepancy is the mean squared normal score. Only intervals that are too narrow fail."
    )
    return predictive_p(np.mean(seen**2), np.mean(made**2, axis=1), e.rng, note)


MEASURES = {
    function.__name__: function
    for function in (prediction_accuracy, ppc_domain_q, ppc_domain_outlier, ppc_domain_loo_pit)
}


def of_the_line() -> dict[str, str]:
    """The Domain Level's other checks, each with the reason that it cannot run."""
    names = (d.id for d in REGISTER.values() if d.level == "domain" and d.id not in MEASURES)
    return dict.fromkeys(names, "It is a check of the built-in line, which your model replaces.")


def run(e: Evidence, context: Context) -> list[Finding]:
    converged = e.fit.diagnostics.converged and (e.scores is None or bool(e.scores.converged.all()))
    findings = []
    for definition in context.judge.at("domain"):
        own = replace(
            definition, measure=MEASURES.get(definition.id, definition.measure), differs=""
        )
        findings.append(context.judge.finding(own, measure(own, e), converged=converged))
    return findings


def _normal_scores(e: Evidence) -> tuple[Array, Array]:
    """The size of each held-out PIT as a standard normal, and of its replicates."""
    seen = abs(special.ndtri(e.held_out.pit.clip(1e-12, 1 - 1e-12)))
    return seen, abs(e.rng.standard_normal((_REPLICATES, len(seen))))
