"""Gives the meta-regression more columns, and makes of them the one index that reports show."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._types import Array
from ....data.summaries import Summaries
from ....inference.seeds import stream
from ....inference.spec import Funnel, Spec, Start
from ....priors.collection import Priors, resolve
from ....priors.distribution import Prior
from ....priors.families import POSITIVE
from ..calibrated import CoefficientPrior, MoreColumns
from ..data import Domains
from ..scales import Scale, Scales, scale_of
from ..specify import domains_of, error_priors, scaled_priors, with_whole
from .calibration import ProxyLaw, RegressionCalibration, index_errors
from .conjugate import Conjugate
from .prior import coefficient_prior

_PILOT_DRAWS = 400
#: Keeps the index's error from being exactly the primary's, which would leave no density.
_MOST_CORRELATION = 0.99


class Indexed(NamedTuple):
    """A model with more columns, and the domains as a report shows them.

    ``summaries`` have the index as their proxy. The historical ones are net of the covariates,
    and ``offset`` is what that took off each one's primary.
    """

    spec: Spec
    calibration: RegressionCalibration
    summaries: Summaries
    offset: Array


def specify_columns(summaries: Summaries, priors: Priors, rng: np.random.Generator) -> Indexed:
    """By the effective-variance method, which keeps the coefficients' posterior in closed form.

    The variance of a historical domain's index depends on the weights. It enters the likelihood
    at its mean under a pilot fit, which is importance sampling from the prior, and is run twice.
    """
    history = summaries.historical
    past = history.metrics
    assert past is not None
    law, width = ProxyLaw.of(past), len(past.names)
    centre, spread = scale_of(past.primary, history.primary_se)
    primary = Scale(centre, spread or abs(centre) or 1.0)
    prior = coefficient_prior(priors, law, primary, len(past.terms))
    numeric = np.array([term.level is None for term in past.terms], dtype=bool)
    spreads = np.where(numeric & (np.ptp(past.covariates, axis=0) > 0), past.covariates.std(0), 1)
    calibration = RegressionCalibration(law, past.covariates.mean(0), spreads, np.zeros(width))

    # The first guess is that any one proxy explains a quarter of the primary's variance.
    coefficients = np.diag(prior.is_proxy * primary.spread / 2)[-width:]
    for _ in range(2):
        spec = _indexed(summaries, priors, primary, prior, calibration, coefficients).spec
        pilot = {name: one.draw(rng, _PILOT_DRAWS) for name, one in spec.priors.items()}
        conjugate = Conjugate(spec.inputs)
        chances = special.softmax(conjugate.log_evidence(pilot))
        chosen = rng.choice(_PILOT_DRAWS, _PILOT_DRAWS, p=chances)
        drawn = conjugate.latent({name: values[chosen] for name, values in pilot.items()}, rng)
        coefficients = drawn["weights"] * conjugate.columns.spread
        weights = coefficients.mean(axis=0)[-width:]
        loading = law.correlation @ weights / np.sqrt(weights @ law.correlation @ weights)
        calibration = replace(calibration, loading=loading)
    return _indexed(summaries, priors, primary, prior, calibration, coefficients)


def _indexed(
    summaries: Summaries,
    priors: Priors,
    primary: Scale,
    prior: CoefficientPrior,
    calibration: RegressionCalibration,
    coefficients: Array,
) -> Indexed:
    """The model, given rough draws of the standardised coefficients."""
    past, targets = summaries.historical.metrics, summaries.targets.metrics
    assert past is not None and targets is not None
    rows, mean, width = calibration(past), coefficients.mean(axis=0), len(past.names)
    # Least squares on the covariates splits each column into their part, and the rest.
    covariates = rows.values[:, :-width]
    fitted, _, rank, _ = np.linalg.lstsq(covariates, rows.values)
    rest = rows.values - covariates @ fitted
    between = rest.T @ rest / max(len(rest) - int(rank), 1)
    between[-width:, -width:] += rows.covariance.mean(axis=0)

    shown = _with_index(summaries, calibration, mean)
    historical = ~np.isnan(shown.primary)
    of_covariates = covariates @ fitted - rows.values.mean(axis=0)
    shown.proxy[historical] -= of_covariates @ (mean * prior.is_proxy)
    offset = of_covariates @ mean

    scales = Scales(Scale(float(mean[0]), Scales.of(shown.historical).proxy.spread), primary)
    data, each = domains_of(shown, scales, "normal"), index_errors(rows, coefficients)
    errors = each._replace(
        squared=each.squared.mean(axis=0),
        sd=np.sqrt(np.mean(each.sd**2, axis=0)),
        cross=each.cross.mean(axis=0),
    )
    columns = MoreColumns(
        rows.values,
        errors,
        calibration(targets) if len(targets.primary) else None,
        np.concatenate([[1.0], calibration.spread, calibration.law.spread]),
        prior,
        has_covariates=bool(past.terms),
        reported=mean * prior.is_proxy,
        between=between * np.outer(prior.is_proxy, prior.is_proxy),
    )
    terms = ("anchor", *map(str, past.terms), *past.names)
    data = replace(data, coords={**data.coords, "term": terms}, columns=columns)

    scaled = scaled_priors(priors, scales)
    resolved = {name: scaled[name] for name in ("mu", "omega", "tau")} | error_priors(priors, data)
    resolved |= resolve(priors, "weight_scale", "weight_variation")
    resolved |= resolve(priors, "covariate_scale") if past.terms else {}
    shown.primary[historical] -= offset
    return Indexed(spec_of(data, resolved), calibration, shown, offset)


def spec_of(data: Domains, priors: Mapping[str, Prior]) -> Spec:
    """The first proposal has the priors' means and variances: of the logarithm, for a scale."""
    from .model import collapsed_columns_model, columns_model

    logged = tuple(name for name, prior in priors.items() if prior.support == POSITIVE)
    draws = {name: prior.draw(stream(0, "start"), _PILOT_DRAWS) for name, prior in priors.items()}
    values = np.array([np.log(v) if name in logged else v for name, v in draws.items()])
    funnel = Funnel("omega", "mu", data.estimates[:, 0], data.errors.proxy_se**2)
    start = Start(values.mean(axis=1), np.diag(values.var(axis=1)), logged, (funnel,))
    spec, conjugate = Spec(collapsed_columns_model, data, priors, start), Conjugate(data)
    spec = replace(spec, latent=conjugate.latent, marginal=conjugate.marginal)
    return with_whole(spec, columns_model)


def _with_index(summaries: Summaries, calibration: RegressionCalibration, mean: Array) -> Summaries:
    """The domains with the index of their estimates as the proxy. A gap has its inferred value."""
    metrics, law = summaries.metrics, calibration.law
    assert metrics is not None
    rows, width, missing = calibration(metrics), len(law.mu), np.isnan(metrics.values)
    values = np.where(missing, rows.values[:, -width:], (metrics.values - law.centre) / law.spread)
    inferred_sd = np.sqrt(np.diagonal(rows.covariance, axis1=1, axis2=2))
    parts = mean[-width:] * np.where(missing, inferred_sd, metrics.ses / law.spread)
    se = np.sqrt(np.sum(parts @ law.correlation * parts, axis=1))
    correlations, withheld = calibration.correlations(metrics.correlation)
    correlation = np.sum(parts * correlations, axis=1) / np.where(se > 0, se, 1.0)
    correlation = np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION)
    noisy = (~missing & (metrics.ses > 0)).any(axis=1) & (summaries.primary_se > 0)
    return replace(
        summaries,
        proxy=mean[0] + values @ mean[-width:],
        proxy_se=se,
        primary=metrics.primary.copy(),
        correlation=np.where(noisy, np.where(withheld, np.nan, correlation), 0.0),
    )
