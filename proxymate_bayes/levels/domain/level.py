"""Runs the Domain Level: fit, diagnose, adjust, re-validate, and predict the targets."""

from dataclasses import asdict, dataclass

import numpy as np

from ...context import Context, ProxyWeight, Record
from ...data.summaries import Summaries
from ...errors import unknown
from ...estimate import Estimate
from ...inference.fit import Fit
from ...models.bias.fit import fit_bias
from ...models.meta_regression.classical import regression
from ...models.meta_regression.columns.index import Index
from ...models.meta_regression.columns.weights import covariate_effects, weigh
from ...models.meta_regression.fitted import MetaRegression
from ...models.meta_regression.predictor import Predictor
from ...models.meta_regression.process import RESIDUALS
from ...notes import Note
from . import answers, figures
from .adjustments import adjustments, revalidate
from .evidence import Evidence
from .held_out import can_hold_out
from .notes import flag_few_domains, notes
from .scores import OwnModel


@dataclass(frozen=True, eq=False)
class DomainResult:
    """What the Domain Level found.

    Attributes
    ----------
    summaries
        Those that were given. With several proxies or covariates, their proxy is the index.
    estimates
        By domain: a target's prediction, or a historical domain's true primary.
    converged
        Whether the meta-regression did, on which every check and prediction rests.
    p_rising
        The probability that the slope is above 0.
    prior_sensitivity
        How far power-scaling the prior moves the prediction for a typical new domain.
    index, weights, remarks
        Where several proxies, or covariates, were made into one. The remarks are always printed.
    own_model
        If the user's model took the meta-regression's place. There is then no ``predictor``.
    """

    record: Record
    summaries: Summaries
    predictor: Predictor | None
    estimates: dict[str, Estimate]
    converged: bool
    p_rising: float
    prior_sensitivity: float
    index: Index | None = None
    weights: tuple[ProxyWeight, ...] = ()
    remarks: tuple[Note, ...] = ()
    own_model: OwnModel | None = None


def run(summaries: Summaries, context: Context, residuals: str = "normal") -> DomainResult:
    """Validate the proxy across two or more historical domains."""
    if residuals not in RESIDUALS:
        raise unknown("kind of residuals", residuals, RESIDUALS)
    fitted = MetaRegression.of(summaries, context, residuals)
    history, targets, index = fitted.history, fitted.summaries.targets, fitted.index
    bias = _fit_bias(fitted)
    converged = fitted.fit.diagnostics.converged
    evidence = Evidence(fitted, regression(history, "dl"), regression(history, "reml"))

    findings = context.judge.run("domain", evidence, converged=converged)
    decided = adjustments(evidence, float(np.median(bias.draws["bias_mean"])), findings)
    applied = {row.adjustment for row in decided if row.applied}
    if "regression_calibration" in applied:
        findings += revalidate(evidence)

    estimates = fitted.estimates()
    weights, remarks = weigh(index) if index else ([], [])
    effects = covariate_effects(index, summaries.primary_scale) if index else []
    # A target's prediction has its covariates' effect, and the plot of the domains is net of those.
    plotted = targets.take(np.arange(0)) if effects else targets
    record = Record(
        findings=flag_few_domains(findings, len(history)),
        adjustments=decided,
        answers=[
            *answers.target_answers(
                evidence, bias, targets, estimates, "warn_and_bound" in applied
            ),
            *answers.historical_answers(fitted, estimates),
        ],
        fits=[fitted.fit, bias],
        figures={
            "classical": {"dl": asdict(evidence.dl), "reml": asdict(evidence.reml)},
            "domains": figures.domains(fitted, plotted, estimates),
        },
        notes=[*remarks, *effects, *notes(fitted, estimates)],
    )
    if findings and can_hold_out(fitted):
        record.figures["leave_one_out"] = figures.leave_one_out(fitted, evidence.held_out)
    return DomainResult(
        record,
        fitted.summaries,
        fitted.predictor,
        estimates,
        converged,
        float(np.mean(fitted.draws["slope"] > 0)),
        fitted.prior_sensitivity(),
        index,
        tuple(weights),
        tuple(remarks),
    )


def _fit_bias(fitted: MetaRegression) -> Fit:
    """The bias model, with a withheld correlation set to the meta-regression's mean for it."""
    history = fitted.history
    errors = fitted.errors._replace(proxy_se=history.proxy_se, primary_se=history.primary_se)
    variances = np.atleast_2d(errors.residual_variance(1.0)).mean(axis=0)
    return fit_bias(
        history.names,
        history.proxy - history.primary,
        np.sqrt(variances),
        fitted.context,
        cluster=history.cluster,
        shared=history.shared,
    )
